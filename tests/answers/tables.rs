//! `[[table]]` and `[labels]`.

use std::fs;

use super::{ALOHA, refusal, study};
use crate::common::{assert_has, expect};

const TABLE: &str = r#"
variant.twin = { allocator = 'mode2', allocation.mode2.t1_ms = 2 }
variant.wide = { allocator = 'mode2', class.subchannels = 2 }
table = [{ name = 'main', columns = ['prr', 'latency_p99_ms'] }]
figure = [{ name = 'f' }]
labels = { mode2 = 'A & B_1 | \x{}', prr = 'Delivered' }
"#;

#[test]
fn only_a_lead_beyond_chance_is_marked_and_labels_stay_text_everywhere() {
    let (folder, report) = study(&format!("{ALOHA}{TABLE}"), &["allocators=wide,mode2", "runs=5"]);
    let text = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    let prr = format!("{:.4}", report.rows()[1].prr.unwrap());
    let latex = format!(
        r"A \& B\_1 \textbar{{}} \textbackslash{{}}x\{{\}} & \textbf{{{prr}}} \ensuremath{{\pm}}"
    );
    assert_has(&text("main.tex"), &["Allocator & Delivered & 99 \\% latency", &latex]);
    assert_has(
        &text("main.md"),
        &[&format!(r"| A \& B_1 \| \\x{{}} | **{prr}** ±"), "over 5 runs"],
    );
    assert_eq!(text("main.md").matches("**").count(), 2);
    assert_has(&text("f.csv"), &[r"A & B_1 | \x{}"]);
    assert_has(&report.to_string(), &[r"A & B_1 | \x{}", "main.tex"]);

    let (folder, _) = study(&format!("{ALOHA}{TABLE}"), &["allocators=wide,mode2,twin", "runs=5"]);
    assert!(!fs::read_to_string(folder.path().join("main.md")).unwrap().contains("**"));
}

#[test]
fn a_table_can_be_added_to_stored_results_and_spares_the_users_files() {
    let (folder, _) = study(ALOHA, &[]);
    let tables =
        "table = [{ name = 'a', columns = ['loss'] }, { name = 'notes' }]\nlabels.mode2 = 'NR'";
    fs::write(folder.path().join("t.toml"), tables).unwrap();
    fs::write(folder.path().join("notes.md"), "mine").unwrap();
    assert_has(
        &expect(0, &folder, "report . --figures t.toml"),
        &["notes.md is not from a report"],
    );
    assert_has(&fs::read_to_string(folder.path().join("a.md")).unwrap(), &["| NR | 0.0"]);
    assert_eq!(fs::read_to_string(folder.path().join("notes.md")).unwrap(), "mine");
}

#[test]
fn a_mistake_in_a_table_shows_before_anything_runs() {
    for (table, parts) in [
        ("{ name = 't', columns = ['prrr'] }", ["table[0].columns", "did you mean prr?"]),
        ("{ name = 't', columns = ['search'] }", ["table[0].columns", "add a [search]"]),
        ("{ name = '../t' }", ["table[0].name", "cannot name a file"]),
        ("{ name = 't', allocators = ['x'] }", ["table[0].allocators", "mode2"]),
    ] {
        assert_has(&refusal(&format!("{ALOHA}table = [{table}]"), &[]), &parts);
    }
}
