//! Users' figures: what they pick, what they draw, and what is refused.

use std::fs;

use super::fixture::{WrittenReport, plan};
use super::messages::with_messages;
use crate::report::plan::{Plan, PlannedScenario};
use crate::report::settings::FigureSettings;
use crate::report::{charts, check_figures, write};

const DENSITY: &str = "mobility.density_per_km";

/// Two allocators at three densities, with one figure.
fn swept(figure: &str) -> Plan {
    let mut plan = plan(&["mikp", "mode4"], 2);
    let scenario = |value: &str| PlannedScenario {
        name: format!("{DENSITY}={value}"),
        swept: vec![value.into()],
        ..plan.scenarios[0].clone()
    };
    plan.scenarios = ["50", "100", "200"].map(scenario).into();
    plan.sweep_keys = vec![DENSITY.into()];
    let text = figure.replace("DENSITY", DENSITY);
    let figure: FigureSettings = toml::from_str(&text).unwrap();
    let name = if text.contains("name =") { figure.name.clone() } else { "f".into() };
    plan.figures = vec![FigureSettings { name, ..figure }];
    plan
}

fn drawn(figure: &str) -> WrittenReport {
    let plan = swept(figure);
    check_figures(&plan, &plan.figures).unwrap();
    WrittenReport::new(&plan, |_, _| Some(with_messages()))
}

/// The rows of the figure's table, without its header and its intervals.
fn points(written: &WrittenReport) -> Vec<String> {
    let row = |line: &str| line.rsplitn(4, ',').last().unwrap().replace('"', "");
    written.text("f.csv").lines().skip(1).map(row).collect()
}

#[test]
fn a_figure_shows_what_it_picks_in_its_order_and_by_its_labels() {
    let written = drawn(
        r#"curves = ["DENSITY"]
        allocators = ["mode4", "mikp"]
        values.DENSITY = [200.0, 50]
        labels = { mikp = "=Ours", "DENSITY=50" = "sparse" }
        x_range = [0, 100]"#,
    );
    let expected =
        ["mode4, 200 vehicles/km", "'=Ours, 200 vehicles/km", "mode4, sparse", "'=Ours, sparse"];
    assert_eq!(points(&written), expected.map(|curve| format!(",{curve},50,0.9")));
    assert!(!written.text("f.svg").contains("100 vehicles") && !written.warns("figure"));
}

#[test]
fn allocators_can_be_panels_and_a_swept_key_the_x_axis() {
    let written = drawn(
        "chart = 'sweep_latency'\npanels = ['allocator']\nvalues = { 'DENSITY' = [50, 200] }",
    );
    let expected =
        ["mikp,mikp,50,5.6", "mikp,mikp,200,5.6", "mode4,mode4,50,5.6", "mode4,mode4,200,5.6"];
    assert_eq!(points(&written), expected);
}

#[test]
fn standard_charts_use_words_and_put_a_short_sweep_in_one_panel() {
    let written = drawn("");
    for chart in ["prr", "sweep_prr", "prr_by_value", "range", "latency", "classes", "prr_border"] {
        let svg = written.text(&format!("{chart}.svg"));
        assert!(svg.contains("vehicles/km") && !svg.contains("density_per_km"), "{chart}");
        assert!(!svg.contains("test"), "{chart} has the experiment's name for a title");
    }
    // Each panel has a tick at 300 m.
    let panels = |chart: &str| written.text(chart).lines().filter(|line| *line == "300").count();
    assert_eq!([panels("prr.svg"), panels("prr_by_value.svg")], [3, 1]);
}

#[test]
fn a_figure_keeps_its_size_and_says_when_its_text_must_shrink() {
    let roomy = drawn("width_mm = 181\nheight_mm = 60");
    assert!(roomy.text("f.svg").contains(r#"width="181mm" height="60mm""#) && !roomy.warns("pt"));
    let cramped = drawn("width_mm = 20\nheight_mm = 15\ntitle = '道'");
    assert!(cramped.text("f.svg").contains(r#"width="20mm" height="15mm""#));
    assert!(cramped.warns("does not fit at 8") && cramped.warns("lacks 道"));
    assert!(
        drawn(&format!("x_label = '{}'", "long ".repeat(40))).warns("shortened")
            && !roomy.warns("shortened")
    );
}

#[test]
fn a_figure_takes_the_place_of_a_chart_but_of_no_table_and_no_file_of_the_users() {
    let written = drawn("name = 'prr'");
    assert!(
        written.text("prr.svg").contains("88mm") && written.text("prr.csv").starts_with("scenario")
    );
    assert!(written.text("prr.points.csv").starts_with("panel"));

    let folder = written.folder.path();
    fs::write(folder.join("f.csv"), "mine").unwrap();
    let report = write(folder, &swept(""), &|_, _, _| Ok(Some(with_messages()))).unwrap();
    assert!(report.warnings().iter().any(|it| it.contains("f.csv is not from a report")));
    assert!(written.text("f.csv") == "mine" && folder.join("prr.pdf").exists());
}

#[test]
fn a_wrong_figure_is_refused_with_the_choices() {
    for (figure, words) in [
        ("chart = 'prrr'", "did you mean prr? the choices are: search, search_prr, applications,"),
        ("curves = ['density']", "scenario, mobility.density_per_km, allocator"),
        ("allocators = ['mode3']", "mikp, mode4"),
        ("scenarios = ['city']", "the choices are: default"),
        ("values.DENSITY = [75]", "50, 100, 200"),
        ("labels.mkp = 'x'", "mobility.density_per_km=50"),
        ("labels.mikp = 3", "not text"),
        ("overlays = ['theirs']", "none to choose"),
        ("curves = ['DENSITY']\npanels = ['DENSITY']", "just one of"),
        ("chart = 'sweep_prr'\ncurves = ['DENSITY']", "needs a swept key"),
        ("x_key = 'DENSITY'", "sweep_prr"),
        ("chart = 'losses'\ncurves = ['DENSITY']", "only panels"),
        ("y_range = [1, 0]", "lower end first"),
        ("y_range = [0, 1]\ny_scale = 'log'", "above 0"),
        ("name = '../x'", "cannot name a file"),
        ("name = 'x.pdf'", "remove .pdf"),
        ("name = ''", "is missing"),
    ] {
        let plan = swept(figure);
        let error = check_figures(&plan, &plan.figures).unwrap_err().to_string();
        assert!(error.starts_with("figure[0].") && error.contains(words), "{figure}: {error}");
    }
}

#[test]
fn every_chart_can_be_a_figure_and_is_in_the_manual() {
    let mut plan = swept("y_scale = 'log'\nlegend = 'top-right'\nwidth_mm = 40");
    let figure = |kind: &charts::ChartKind| FigureSettings {
        name: format!("f-{}", kind.name),
        chart: kind.name.into(),
        ..plan.figures[0].clone()
    };
    plan.figures = charts::kinds().map(figure).collect();
    let written = WrittenReport::new(&plan, |_, _| Some(with_messages()));
    for name in charts::kinds().map(|kind| kind.name) {
        let is_drawn = written.folder.path().join(format!("f-{name}.pdf")).exists();
        assert!(is_drawn != written.warns(&format!("f-{name}: it is not drawn")), "{name}");
        assert!(include_str!("../../../docs/results.md").contains(&format!("`{name}`")), "{name}");
    }
}
