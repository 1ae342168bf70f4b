//! Figures for print as a user makes them, and their PDF as poppler reads it.

use std::fs;
use std::io::Cursor;

use crate::common::{assert_has, assert_near, expect, number, rows};
use crate::tools::{output_of, page_mm, text_of};
use tempfile::TempDir;

const CONFIG: &str = r#"
runs = 2
duration_s = 0.6
warmup_s = 0.3
allocators = ["ordered", "random"]
mobility.length_m = 1300
sweep."mobility.density_per_km" = [20, 40, 80]

[[figure]]
name = "six"
curves = ["mobility.density_per_km"]
labels.ordered = "<b>Ours</b> & $x$"
height_mm = 60
"#;

fn study() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("c.toml"), CONFIG).unwrap();
    assert_has(&expect(0, &folder, "run c.toml --out out"), &["out/six.pdf"]);
    folder
}

/// The width, the height and the bytes of a PNG.
fn decoded(png: Vec<u8>) -> (usize, usize, Vec<u8>) {
    let mut reader = png::Decoder::new(Cursor::new(png)).read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let frame = reader.next_frame(&mut bytes).unwrap();
    (frame.width as usize, frame.height as usize, bytes)
}

#[test]
fn a_figure_has_the_tables_points_and_changing_it_simulates_nothing() {
    let folder = study();
    let (out, config) = (folder.path().join("out"), folder.path().join("c.toml"));
    let mut drawn: Vec<f64> = rows(&out, "six.csv").iter().map(|row| number(row, "y")).collect();
    let table = rows(&out, "prr.csv").into_iter().filter(|row| !row["prr"].is_empty());
    let mut measured: Vec<f64> = table.map(|row| number(&row, "prr")).collect();
    [&mut drawn, &mut measured].into_iter().for_each(|all| all.sort_by(f64::total_cmp));
    assert_eq!(drawn, measured);
    // 88 mm at 600 dpi.
    assert_eq!(decoded(fs::read(out.join("six.png")).unwrap()).0, 2079);

    fs::write(&config, format!("{CONFIG}x_range = [0, 100]")).unwrap();
    assert_has(&expect(0, &folder, "run c.toml --out out"), &["Simulating 0 runs"]);
    assert!(rows(&out, "six.csv").iter().all(|row| number(row, "x") <= 100.0));

    let pdf = fs::read(out.join("six.pdf")).unwrap();
    fs::remove_file(out.join("six.pdf")).unwrap();
    expect(0, &folder, "report out");
    assert!(fs::read(out.join("six.pdf")).unwrap() == pdf);

    fs::write(&config, CONFIG.replace("\"mobility.density_per_km\"]", "\"density\"]")).unwrap();
    assert_has(
        &expect(2, &folder, "check c.toml"),
        &["c.toml:11: figure[0].curves", "mobility.density_per_km"],
    );
}

#[test]
fn a_stored_folder_takes_other_figures_with_a_curve_of_our_own_table() {
    let folder = study();
    let file = "[[figure]]\nname = 'b'\nallocators = ['ordered']\nvalues.mobility.density_per_km = 20\n\
                [[overlay]]\npath = 'out/prr.csv'\nlabel = 'earlier'\nscenario = 'mobility.density_per_km=80'\n";
    let report = |status, text: &str| {
        fs::write(folder.path().join("f.toml"), text).unwrap();
        expect(status, &folder, "report out --figures f.toml")
    };
    assert_has(&report(2, file), &["f.toml:5: overlay[0].allocator is missing", "ordered, random"]);
    assert_has(&report(2, "[[figures]]"), &["no figure", "[[figure]]"]);
    assert_has(&report(2, "[[figure]]\nname = 'b'\nwidth = 3"), &["f.toml:3:", "width_mm"]);
    report(0, &format!("{file}allocator = 'random'"));

    let out = folder.path().join("out");
    let overlaid = rows(&out, "b.csv").into_iter().filter(|row| row["curve"] == "earlier");
    let source = rows(&out, "prr.csv").into_iter();
    let source =
        source.filter(|row| row["scenario"].ends_with("=80") && row["allocator"] == "random");
    let middle_m = |row: &_| 0.5 * (number(row, "from_m") + number(row, "to_m"));
    let expected: Vec<_> = source.map(|row| (middle_m(&row), number(&row, "prr"))).collect();
    assert_eq!(
        overlaid.map(|row| (number(&row, "x"), number(&row, "y"))).collect::<Vec<_>>(),
        expected
    );
    assert!(expected.len() > 10);
}

#[test]
#[ignore = "needs poppler-utils"]
fn the_pdf_has_its_size_its_text_and_its_font_and_looks_like_the_png() {
    let folder = study();
    let out = &folder.path().join("out");
    let [width_mm, height_mm] = page_mm(out, "six.pdf");
    assert_near(width_mm, 88.0, 0.01);
    assert_near(height_mm, 60.0, 0.01);

    let fonts = text_of(out, &["pdffonts", "six.pdf"]);
    assert!(fonts.lines().count() == 3 && fonts.contains("yes yes yes"), "not embedded: {fonts}");
    let text = text_of(out, &["pdftotext", "six.pdf", "-"]);
    assert_has(
        &text,
        &["<b>Ours</b> & $x$", "80 vehicles/km", "Distance (m)", "Packet reception ratio"],
    );
    assert!(!text.contains("density_per_km"));
    // At a zoom of 1, sizes are in points.
    let sizes = text_of(out, &["pdftohtml", "-xml", "-stdout", "-zoom", "1", "six.pdf"]);
    let sizes: Vec<&str> = sizes.lines().filter(|line| line.contains("<fontspec")).collect();
    assert!(!sizes.is_empty() && sizes.iter().all(|it| it.contains(r#"size="8""#)), "{sizes:?}");

    let (width, height, ours) = decoded(fs::read(out.join("six.png")).unwrap());
    let (their_width, _, theirs) =
        decoded(output_of(out, &["pdftoppm", "-r", "600", "-png", "six.pdf"]));
    let dots = (0..height).flat_map(|y| (0..width).map(move |x| (x, y)));
    let greens =
        dots.map(|(x, y)| (ours[4 * (y * width + x) + 1], theirs[3 * (y * their_width + x) + 1]));
    let inked: Vec<_> = greens.filter(|&(a, b)| a.min(b) < 128).collect();
    let unlike = inked.iter().filter(|(a, b)| a.abs_diff(*b) > 110).count();
    assert!(inked.len() > 50_000 && unlike < inked.len() / 8, "{unlike} of {}", inked.len());
}
