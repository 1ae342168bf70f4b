//! The manual as a reader follows it: its commands, configs, keys, links and quoted code.

use std::fs;
use std::path::{Path, PathBuf};

use crate::common::{assert_has, assert_near, expect, in_project, number, rows};
use crate::tools::{output_of, page_mm, text_of};
use serde_json::Value;
use tempfile::TempDir;

/// The program that cargo has built stands in for the one that these commands would build.
/// `.ci/run` installs it and runs the tests in steps of their own.
const CARGO: &str = r#"
cargo() {
    case "$*" in
        "run --release -- "*) "$0/sidelink" "${@:4}" ;;
        "install --locked --path .") PATH=$0:$PATH ;;
        "test --release") ;;
        *) return 1 ;;
    esac
}
"#;

/// A fenced block, and the paragraph before it.
struct Block<'a> {
    lead: &'a str,
    language: &'a str,
    content: &'a str,
}

impl Block<'_> {
    /// The last file that the paragraph before it names.
    fn file(&self) -> &str {
        self.lead.rsplit('`').skip(1).step_by(2).find(|span| span.contains('.')).unwrap()
    }
}

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(in_project("").join(path)).unwrap().replace('\r', "")
}

fn pages() -> Vec<PathBuf> {
    let docs = fs::read_dir(in_project("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|it| it == "md"));
    pages.chain([in_project("README.md")]).collect()
}

fn blocks(page: &str) -> Vec<Block<'_>> {
    let parts: Vec<&str> = page.split("```").collect();
    let block = |index: usize| {
        let (language, content) = parts[index].split_once('\n').unwrap();
        let lead = parts[index - 1].trim_end().rsplit("\n\n").next().unwrap();
        Block { lead, language, content }
    };
    (1..parts.len()).step_by(2).map(block).collect()
}

fn prose(page: &str) -> String {
    page.split("```").step_by(2).collect()
}

/// Runs a page's commands in a copy of the checkout, and writes the files that it asks for.
fn follow(page: &str) -> TempDir {
    let step = |block: &Block| match block.language {
        "sh" => block.content.to_owned(),
        "text" => String::new(),
        _ => {
            let redirect = if block.lead.contains("Add this to") { ">>" } else { ">" };
            format!(
                "cat {redirect} {} <<'END_OF_FILE'\n\n{}END_OF_FILE\n",
                block.file(),
                block.content
            )
        }
    };
    // The Python package's own tests follow the step that needs it.
    let page = read(page);
    let page = page.split("## 7. Change mode 2").next().unwrap();
    let script = CARGO.to_owned() + &blocks(page).iter().map(step).collect::<String>();
    let checkout = tempfile::tempdir().unwrap();
    let copy = checkout.path().to_str().unwrap();
    output_of(&in_project(""), &["cp", "-r", "configs", "examples", copy]);
    let programs = Path::new(env!("CARGO_BIN_EXE_sidelink")).parent().unwrap().to_str().unwrap();
    output_of(checkout.path(), &["bash", "-ec", &script, programs]);
    checkout
}

#[test]
#[ignore = "runs whole studies"]
fn the_readmes_commands_work() {
    let checkout = follow("README.md");
    assert!(checkout.path().join("output/highway/report.html").is_file());
    assert_eq!(rows(checkout.path().join("output/town"), "summary.csv").len(), 3);
}

#[test]
#[ignore = "needs poppler-utils, python3-venv and SUMO from PyPI"]
fn the_tutorial_adds_buildings_and_ends_in_a_pdf_as_wide_as_a_column() {
    let checkout = follow("docs/tutorial.md");
    let town = checkout.path().join("output/tutorial/output/town");
    let prr = |folder: &Path| number(&rows(folder, "summary.csv")[0], "prr");
    assert!(prr(&town) < prr(&town.join("earlier/1")) - 0.2);
    assert!(number(&rows(&town, "metrics.csv")[0], "line_of_sight") < 0.5);

    let sweep = &checkout.path().join("output/tutorial/sweep");
    assert_near(page_mm(sweep, "loss.pdf")[0], 88.0, 0.01);
    let text = text_of(sweep, &["pdftotext", "loss.pdf", "-"]);
    assert_has(&text, &["Mine", "Mode 4", "Subchannels"]);
}

#[test]
fn the_configs_that_the_manual_shows_are_valid_and_set_no_key_in_vain() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["config", "studies", "figures", "wilab"] {
        let page = read(format!("docs/{name}.md"));
        let first = blocks(&page).into_iter().find(|block| block.language == "toml").unwrap();
        fs::write(folder.path().join("c.toml"), first.content).unwrap();
        let printed = expect(0, &folder, "check c.toml");
        assert!(!printed.contains("warning:"), "{name}: {printed}");
    }
}

#[test]
fn every_dotted_key_that_the_manual_names_exists() {
    let schema: Value = expect(0, ".", "schema").parse().unwrap();
    let below = |table: &Value, name: &str| {
        table.get("items").unwrap_or(table).get("properties")?.get(name).cloned()
    };
    let (mut named, mut unknown) = (0, Vec::new());
    // That page's dotted names are the fields of a problem.
    for page in pages().into_iter().filter(|page| !page.ends_with("own-allocator.md")) {
        for span in prose(&read(&page)).split('`').skip(1).step_by(2) {
            let key = span.trim_matches(['[', ']']).split([' ', '=']).next().unwrap();
            let parts: Vec<&str> = key.split('.').collect();
            let is_file = ["csv", "rs", "py", "md", "toml", "json"].contains(parts.last().unwrap());
            let is_table = below(&schema, parts[0])
                .is_some_and(|it| it.get("items").unwrap_or(&it).get("properties").is_some());
            if is_table && !is_file && parts.len() > 1 {
                named += 1;
                let mut names = parts.iter().filter(|part| part.parse::<usize>().is_err());
                if names.try_fold(schema.clone(), |table, name| below(&table, name)).is_none() {
                    unknown.push(format!("{key} in {}", page.display()));
                }
            }
        }
    }
    assert!(named > 50 && unknown.is_empty(), "{unknown:#?}");
}

#[test]
fn every_link_leads_to_a_file_and_a_heading_and_the_readme_to_every_page() {
    let anchor = |heading: &str| {
        let kept = heading.trim().chars().filter(|&it| it.is_alphanumeric() || " -_".contains(it));
        kept.collect::<String>().to_lowercase().replace(' ', "-")
    };
    let mut broken = Vec::new();
    for page in pages() {
        let text = prose(&read(&page));
        let links = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.starts_with("http")) {
            let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let is_wanted =
                |line: &str| line.starts_with('#') && anchor(line.trim_matches('#')) == wanted;
            if !target.exists() || !wanted.is_empty() && !read(&target).lines().any(is_wanted) {
                broken.push(format!("{link} in {}", page.display()));
            }
        }
        let name = page.file_name().unwrap().to_str().unwrap();
        if name != "README.md" && !read("README.md").contains(&format!("(docs/{name})")) {
            broken.push(format!("the README does not list {name}"));
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn the_code_that_the_architecture_quotes_is_in_the_file_that_it_names() {
    let page = read("docs/architecture.md");
    let quotes = blocks(&page);
    assert!(quotes.len() >= 4);
    for quote in quotes {
        assert!(read(quote.file()).contains(quote.content), "{} has changed", quote.file());
    }
}
