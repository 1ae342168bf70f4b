//! Runs other programs, for the tests of figures and of the manual.

use std::path::Path;
use std::process::Command;

/// What a program prints.
pub fn output_of(folder: &Path, line: &[&str]) -> Vec<u8> {
    let output =
        Command::new(line[0]).args(&line[1..]).current_dir(folder).output().expect(line[0]);
    assert!(output.status.success(), "{line:?}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

pub fn text_of(folder: &Path, line: &[&str]) -> String {
    String::from_utf8(output_of(folder, line)).unwrap()
}

/// The width and the height of a PDF's only page.
pub fn page_mm(folder: &Path, pdf: &str) -> [f64; 2] {
    let info = text_of(folder, &["pdfinfo", pdf]);
    let field = |name| info.lines().find_map(|line| line.strip_prefix(name)).unwrap().trim();
    assert_eq!(field("Pages:"), "1");
    let words: Vec<&str> = field("Page size:").split(' ').collect();
    [words[0], words[2]].map(|pt| pt.parse::<f64>().unwrap() * 25.4 / 72.0)
}
