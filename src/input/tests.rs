use proptest::prelude::*;

use super::testing::{Dialect, Saving, assert_refusal, damaged, file, gzip, seeded};
use super::*;

const SINR: Column<'_> = Column { names: &["sinr_db", "sinr"], meaning: "the SINR in dB" };
const BLER: Column<'_> = Column { names: &["bler"], meaning: "the block error rate" };

fn curve_at(path: &Path) -> Result<Vec<(f64, f64)>> {
    Ok(read_curve(path, &SINR, &BLER)?.iter().map(|point| (point.x, point.y)).collect())
}

fn curve(content: impl AsRef<[u8]>) -> Result<Vec<(f64, f64)>> {
    curve_at(file(content).path())
}

#[test]
fn a_curve_reads_the_same_as_spreadsheets_and_scripts_write_it() {
    for text in [
        "SINR (dB),BLER\n-2,0.9\n1200.5,0.25",
        "sinr_db,bler,\n\u{2212}2,90%,\n\"1,200.5\",25 %,\n,,\n",
        "sep=;\nnote;BLER (%);sinr\n\"a;\nb\";90;-2\n;25;1.200,5\n",
        "Exported,today\n\nsinr\tbler\ndB\t%\n-2\t90\n1\u{a0}200,5\t25\n",
        "# sinr [dB]  bler\n  -2.0e0  9e-1\n# dropped\n#0 0.5\n  1200.5  .25\n",
        "sinr,bler,,\n-2,0.9,,a side note\n1200.5,0.25,,\n",
        "% by Octave\n-2,0 0,9\n1200,5 0,25\n",
        "sinr\tbler\n-2   0.9\n\t1200.5\t\t0.25\n",
        "sinr\t\tbler\n-2\t0.9\n1200.5 0.25\n",
        "-2\t0,9\n1200,5 \t 0,25 \n",
        "```csv\n-2, 0.9\n1200.5, 0.25\n```\n",
    ] {
        assert_eq!(curve(text).unwrap(), [(-2.0, 0.9), (1200.5, 0.25)], "{text}");
    }
}

#[test]
fn a_faulty_or_ambiguous_curve_is_refused_at_its_line() {
    for (text, line, words) in [
        ("", 1, "no rows"),
        ("sinr_db,bler\n", 2, "no rows"),
        ("sinr_db,bler\n0,1\n\n2,NaN\n", 4, "bler = \"NaN\" is not a finite number"),
        ("sinr_db,bler\n-inf,1\n", 2, "not a finite number"),
        ("NaN,1\n2,0.5\n", 1, "not a finite number"),
        ("sinr_db,bler\n0,1\n#N/A,0.5\n", 3, "not a number"),
        ("sinr_db,bler\n0,\n", 2, "bler is empty"),
        ("sinr_db,bler\n0,1\n2", 3, "cut short"),
        ("sinr_db,bler\n0,0,9\n", 2, "decimal comma"),
        ("sinr_db;bler\n1,234;1\n", 2, "decimal comma or a thousands comma"),
        ("sinr_db;bler\n0,5;1\n1.5;1\n", 3, "another decimal mark"),
        ("bler,sinr_linear\n1,2\n", 1, "no column for the SINR in dB"),
        ("sinr,bler\nmW,-\n1,1\n", 2, "known unit"),
        ("sinr,bler,BLER\n1,1,1\n", 1, "two columns"),
        ("0,1\nsinr,bler\n2,0.5\n", 2, "not a number"),
        ("0,1,1\n", 1, "no header"),
        ("sinr,bler\n\"0,1\n2,1\n", 2, "quote"),
        ("PK\x03\x04", 1, "workbook"),
        ("sinr,bler\n0,1\n2,0.5\0\0\0", 3, "NUL"),
    ] {
        assert_refusal(&curve(text).unwrap_err(), line, words);
    }
}

#[test]
fn tabs_and_spaces_may_be_mixed_anywhere_in_a_table() {
    let points = curve(include_str!("../../tests/inputs/tabs-and-spaces.txt")).unwrap();
    assert_eq!(points, [(-3.0, 1.0), (-1.0, 0.9), (1.0, 0.5), (3.0, 0.1), (5.0, 0.01)]);
    let late = curve("0\t1\n".repeat(40_000) + "2  0.5\n").unwrap();
    assert_eq!(late[40_000], (2.0, 0.5));
}

#[test]
fn characters_and_line_ends_survive_the_edges_of_the_buffer() {
    for padding in 0..5 {
        let text = "x".repeat(padding) + &"€\r\n".repeat(50_000);
        assert!(read_text(file(&text).path()).unwrap() == text.replace('\r', ""));
    }
}

#[test]
fn a_code_page_that_cannot_be_told_is_refused_only_where_it_matters() {
    let save = |text| file(encoding_rs::WINDOWS_1251.encode(text).0);
    assert!(read_text(save("seed = 1 # зерно\n").path()).unwrap().starts_with("seed = 1 #"));
    assert_refusal(&read_text(save("\nname = \"шоссе\"\n").path()).unwrap_err(), 2, "code page");
}

#[test]
fn a_compressed_file_that_is_cut_short_or_damaged_is_refused() {
    let whole = gzip("a\nb\nc\n");
    let cut = file(&whole[..whole.len() - 4]);
    assert!(read_text(cut.path()).unwrap_err().to_string().contains("cut short"));
    let mut flipped = whole.clone();
    flipped[whole.len() - 6] ^= 1;
    assert!(read_text(file(flipped).path()).unwrap_err().to_string().contains("damaged"));
}

#[test]
fn input_past_a_limit_is_refused_by_naming_the_limit() {
    let megabyte = |byte: u8| gzip(vec![byte; 1 << 20]);
    let long_line = [gzip("a\n"), megabyte(b'a').repeat(17)].concat();
    assert_refusal(&read_text(file(long_line).path()).unwrap_err(), 2, "limit of 16 MiB");
    let long_file = file(("a".repeat(1 << 10) + "\n").repeat(33 << 10));
    assert!(read_text(long_file.path()).unwrap_err().to_string().contains("limit of 32 MiB"));
    let wide = format!("sinr,bler\n0,1{}\n", ",".repeat(limits::COLUMNS));
    assert_refusal(&curve(wide).unwrap_err(), 2, "limit of 16384 columns");
    assert_refusal(&curve("0,1\n".repeat(100_001)).unwrap_err(), 100_001, "limit of 100000");

    let bomb = file(megabyte(b'\n').repeat(1000));
    let mut text = Text::open(bomb.path()).unwrap();
    text.begin("file", limits::FILE_BYTES);
    let error = std::io::copy(&mut text, &mut std::io::sink()).unwrap_err();
    assert!(text.explain(&error).to_string().contains("limit of 500 times"));
}

#[test]
fn the_hash_is_that_of_fips_180() {
    let expected = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
    assert_eq!(sha256_hex(file("abc").path()).unwrap(), expected);
}

#[test]
fn a_bundled_file_is_the_one_in_the_configs_folder() {
    let on_disk = Path::new(env!("CARGO_MANIFEST_DIR")).join("configs/sumo/junction.fcd.xml.gz");
    let bundled = Path::new("bundled:junction.fcd.xml.gz");
    assert!(is_bundled(bundled) && !is_bundled(&on_disk));
    assert_eq!(sha256_hex(bundled).unwrap(), sha256_hex(&on_disk).unwrap());
    assert!(sha256_hex(Path::new("bundled:../x")).unwrap_err().is_bad_input());
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn a_text_reads_the_same_however_it_is_saved(
        lines in prop::collection::vec("[a-z=\"# ]{1,9}[éü€]?[a-z]{0,9}", 1..9),
        saving in Saving::any(),
    ) {
        let text = format!("# title\n{}\n", lines.join("\n"));
        prop_assert_eq!(read_text(saving.save(&text).path()).unwrap(), text);
    }

    #[test]
    fn a_curve_reads_the_same_however_it_is_laid_out(
        hundredths in prop::collection::vec((-200_000..200_000, 0..=100), 1..20),
        dialect in Dialect::any(),
        saving in Saving::any(),
    ) {
        let points: Vec<_> =
            hundredths.iter().map(|&(x, y)| (f64::from(x) / 100.0, f64::from(y) / 100.0)).collect();
        let rows: Vec<_> = points.iter().map(|(x, y)| vec![x.to_string(), y.to_string()]).collect();
        let saved = saving.save(&dialect.write(&["sinr_db", "bler"], &rows));
        prop_assert_eq!(curve_at(saved.path()).unwrap(), points);
    }

    #[test]
    fn a_damaged_curve_is_finite_or_refused(bytes in damaged("sinr_db;bler\n-2;1\n\"0,5\";0,9\n")) {
        match curve(bytes) {
            Ok(points) => prop_assert!(points.iter().all(|(x, y)| x.is_finite() && y.is_finite())),
            Err(error) => prop_assert!(error.is_bad_input()),
        }
    }
}
