//! Names the model by a hash of its source, so that nobody has to remember to raise a number:
//! runs that were stored by other code are never taken for this code's.

use std::path::Path;
use std::{fs, io};

/// These only present results.
const NOT_MODEL: [&str; 6] = ["cli", "cli.rs", "report", "report.rs", "tests", "tests.rs"];

fn main() -> io::Result<()> {
    let mut hash = 0xcbf2_9ce4_8422_2325;
    add(Path::new("src"), &mut hash)?;
    println!("cargo::rerun-if-changed=src");
    println!("cargo::rustc-env=SIDELINK_MODEL_HASH={hash:016x}");
    limit_instructions()
}

/// `SIDELINK_INSTRUCTIONS` leaves the wider vector instructions out, to measure what they gain.
fn limit_instructions() -> io::Result<()> {
    println!("cargo::rerun-if-env-changed=SIDELINK_INSTRUCTIONS");
    println!(r#"cargo::rustc-check-cfg=cfg(instructions, values("avx512", "avx2", "baseline"))"#);
    let widest = std::env::var("SIDELINK_INSTRUCTIONS").unwrap_or_else(|_| "avx512".into());
    if !["avx512", "avx2", "baseline"].contains(&widest.as_str()) {
        return Err(io::Error::other("SIDELINK_INSTRUCTIONS must be avx512, avx2 or baseline"));
    }
    println!(r#"cargo::rustc-cfg=instructions="{widest}""#);
    Ok(())
}

/// FNV-1a, without the carriage returns that a Windows checkout adds.
fn add(path: &Path, hash: &mut u64) -> io::Result<()> {
    if path.is_dir() {
        let mut entries = fs::read_dir(path)?.collect::<io::Result<Vec<_>>>()?;
        entries.retain(|entry| !NOT_MODEL.iter().any(|name| entry.file_name() == *name));
        entries.sort_by_key(fs::DirEntry::file_name);
        return entries.iter().try_for_each(|entry| add(&entry.path(), hash));
    }
    if path.extension().is_some_and(|extension| extension == "rs") {
        for byte in fs::read(path)?.into_iter().filter(|&byte| byte != b'\r') {
            *hash = (*hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
        }
    }
    Ok(())
}
