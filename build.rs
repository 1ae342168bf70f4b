//! Names the model by a hash of its source and its dependencies, so that nobody has to remember to
//! raise a number: runs that were stored by other code are never taken for this code's.

#[path = "build/dependencies.rs"]
mod dependencies;

use std::path::{Path, PathBuf};
use std::{fs, io};

/// These only present results.
const NOT_MODEL: [&str; 6] = ["cli", "cli.rs", "report", "report.rs", "tests", "tests.rs"];

fn main() -> io::Result<()> {
    let mut hash = 0xcbf2_9ce4_8422_2325;
    add(Path::new("src"), &mut hash)?;
    println!("cargo::rerun-if-changed=src");
    if let Some((path, packages)) = lock_files().find_map(|path| {
        let packages = dependencies::deciding(&fs::read_to_string(&path).ok()?)?;
        Some((path, packages))
    }) {
        add_bytes(packages.concat().as_bytes(), &mut hash);
        println!("cargo::rerun-if-changed={}", path.display());
    }
    println!("cargo::rustc-env=SIDELINK_MODEL_HASH={hash:016x}");
    limit_instructions()
}

/// Where the lock file of this build may be, the likeliest first. Cargo does not say. A project that
/// depends on this crate has its own, as a rule above the folder that it builds in.
fn lock_files() -> impl Iterator<Item = PathBuf> {
    let folder = |name: &str| PathBuf::from(std::env::var_os(name).unwrap_or_default());
    let above = |name: &str| folder(name).ancestors().map(Path::to_owned).collect::<Vec<_>>();
    let folders = [above("OUT_DIR"), above("CARGO_MANIFEST_DIR")].concat();
    folders.into_iter().map(|folder| folder.join("Cargo.lock"))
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

fn add(path: &Path, hash: &mut u64) -> io::Result<()> {
    if path.is_dir() {
        let mut entries = fs::read_dir(path)?.collect::<io::Result<Vec<_>>>()?;
        entries.retain(|entry| !NOT_MODEL.iter().any(|name| entry.file_name() == *name));
        entries.sort_by_key(fs::DirEntry::file_name);
        return entries.iter().try_for_each(|entry| add(&entry.path(), hash));
    }
    if path.extension().is_some_and(|extension| extension == "rs") {
        add_bytes(&fs::read(path)?, hash);
    }
    Ok(())
}

/// FNV-1a, without the carriage returns that a Windows checkout adds.
fn add_bytes(bytes: &[u8], hash: &mut u64) {
    for &byte in bytes.iter().filter(|&&byte| byte != b'\r') {
        *hash = (*hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    }
}
