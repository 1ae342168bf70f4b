//! `report.html` in a real browser, at the widths of a desktop and of a phone.
#![cfg(unix)]

use std::path::Path;

use crate::common::{assert_has, assert_near, expect, in_project, number, rows, run};
use crate::study::browser::Browser;
use crate::study::{Study, VEHICLE};
use serde_json::json;
use sidelink::Config;
use tempfile::TempDir;

const WIDTHS_PX: [u32; 2] = [1280, 390];
const PHONE_PX: u32 = 390;
/// The width of an A4 page between its margins.
const PAPER_PX: u32 = 718;
const PICTURES: &str = "['#map', '#grid'].map(it => $(it).toDataURL()).join()";

fn at_each_width(folder: impl AsRef<Path>, test: impl Fn(&mut Browser)) {
    let mut browser = Browser::start();
    for width_px in WIDTHS_PX {
        browser.open(&folder.as_ref().join("report.html"), width_px);
        test(&mut browser);
        browser.assert("document.documentElement.scrollWidth <= innerWidth");
    }
}

fn example(path: &str, sets: &[&str]) -> TempDir {
    run(Config::load(in_project(path)).unwrap(), sets)
}

/// An expression for where a vehicle is on the map.
fn on_map(name: &str) -> String {
    format!("mapGeometry(now.about.view).place(now.vehicles.find(it => it.name === {name:?}).at)")
}

/// An expression for the colour of a canvas at a place.
fn colour_at(canvas: &str, place: &str) -> String {
    format!(
        "'#' + [...$({canvas:?}).getContext('2d').getImageData(...{place}, 1, 1).data.slice(0, 3)]\
         .map(it => it.toString(16).padStart(2, 0)).join('')"
    )
}

#[test]
#[ignore = "needs chromium on PATH"]
fn the_page_stands_alone_and_its_replay_follows_the_controls() {
    let study = Study::run(&["--set", "runs=2"]);
    at_each_width(study.path(""), |page| {
        assert!(
            page.text("h2").starts_with("Warnings (")
                && page.text("#warnings").contains("two runs")
        );
        assert!(page.text("h2").ends_with("Ranking\nCharts\nReplay\nConfig"));
        assert_eq!(page.text("h1"), "<b>x</b>");
        assert_has(&page.text("#scenario option"), &["</script><!--, Subchannels: 3"]);
        page.assert("$('#overview').checkVisibility() && $('#overview').rows.length === 3");
        page.assert("$$('[src], link, [href]:not([href^=\"#\"])').length === 0");
        page.assert("$('#map').clientWidth === $('#replay').clientWidth");

        assert_has(&page.text("#status"), &["6 vehicles"]);
        let mut pictures = vec![page.eval(PICTURES)];
        page.click("#time", "[$('#time').clientWidth - 2, 8]");
        pictures.push(page.eval(PICTURES));
        page.choose("allocator", "random");
        pictures.push(page.eval(PICTURES));
        page.choose("scenario", "../x, Subchannels: 3");
        pictures.push(page.eval(PICTURES));
        assert!(pictures.windows(2).all(|pair| pair[0] != pair[1]), "a control changed nothing");
        page.assert("$('#allocator').value === 'random'");

        page.click("#map", &on_map(&format!("{VEHICLE}3")));
        assert_has(&page.text("#pointed"), &[&format!("{VEHICLE}3 (")]);
        page.assert("$$('h1 b, i').length === 0");
        let time = page.eval("$('#time').value");
        page.eval("$('#play').click()");
        page.wait_for(&format!("$('#time').value !== {time}"));
    });
}

#[test]
#[ignore = "needs chromium on PATH"]
fn charts_and_tables_are_saved_from_the_one_file() {
    let figure = "figure=[{ name = 'mine', chart = 'rates' }]";
    let study = Study::run(&["--set", figure, "--set", "variant.mikp.label='=A1, 😀'"]);
    at_each_width(study.path(""), |page| {
        page.assert("$$('figure').every(it => it.querySelectorAll('.saving button').length === 3)");
        page.assert("$$('figure').every(it => chartCsv(it).trim().includes('\\n'))");
        assert_eq!(page.save("mine.csv"), study.text("mine.csv").as_bytes());

        let shapes = |svg: &str| {
            let tree = resvg::usvg::Tree::from_str(svg, &Default::default()).unwrap();
            (tree.size(), tree.root().children().len())
        };
        let (size, count) = shapes(&study.text("prr.svg"));
        assert_eq!(shapes(&String::from_utf8(page.save("prr.svg")).unwrap()), (size, count));
        let image = resvg::tiny_skia::Pixmap::decode_png(&page.save("prr.png")).unwrap();
        assert_eq!(image.width() as f32, 3.0 * size.width());
        assert!(image.pixels().iter().filter(|dot| dot.red() != dot.blue()).count() > 1000);

        let saved = tempfile::tempdir().unwrap();
        std::fs::write(saved.path().join("t.csv"), page.save("ranking-1.csv")).unwrap();
        let row =
            rows(&saved, "t.csv").into_iter().find(|row| row["allocator"] == "random").unwrap();
        let summary = &rows(study.path(""), "summary.csv")[1];
        assert_near(number(&row, "PRR"), number(summary, "prr"), 5e-5);
        assert_near(number(&row, "PRR ci95"), number(summary, "prr_ci95"), 5e-5);
        assert_has(&String::from_utf8(page.save("overview.csv")).unwrap(), &["\"'=A1, 😀\","]);
    });
}

#[test]
#[ignore = "needs chromium on PATH"]
fn a_winner_is_marked_only_where_its_lead_is_beyond_chance() {
    // A few more candidates change mode 4's draws, and hardly its merit.
    let config = "
        runs = 5
        duration_s = 2.5
        mobility = { length_m = 600, density_per_km = 150 }
        grid = { subframes = 50, subchannels = 2 }
        variant.twin = { allocator = 'mode4', allocation.mode4.candidate_share = 0.21 }
        variant.copy.allocator = 'mode4'
        scenario.clear.allocators = ['random', 'max-reuse']
        scenario.noise.allocators = ['mode4', 'twin']
        scenario.same.allocators = ['mode4', 'copy']
        scenario.once = { allocators = ['random', 'max-reuse'], runs = 1 }";
    let folder = run(Config::parse(config).unwrap(), &[]);
    at_each_width(&folder, |page| {
        let leads = page.text(".lead");
        let [clear, noise, same, once] = leads.lines().collect::<Vec<_>>()[..] else {
            panic!("{leads}")
        };
        assert_has(clear, &["max-reuse leads random by 0.", "which is beyond chance."]);
        assert_has(noise, &[" leads ", "which may be chance."]);
        assert_eq!(same, "None leads: mode4 has the same PRR as copy.");
        assert_has(once, &["one run cannot tell"]);
        let marked = page.eval(
            "$$('.best').map(it => it.closest('table').id + it.parentNode.cells[0].textContent)",
        );
        let mut marked = marked.as_array().unwrap().clone();
        marked.dedup();
        assert_eq!(marked, ["overviewmax-reuse", "ranking-1max-reuse"]);
    });
}

#[test]
#[ignore = "needs chromium on PATH"]
fn a_vehicle_tells_whose_message_it_missed_and_is_pinned_by_click_or_key() {
    // Vehicle 1, at 20 m, misses vehicle 2, at 310 m, since vehicle 0 has the same resource.
    let folder = example("tests/cases/capture.toml", &["duration_s=2"]);
    let story = [
        "1 missed message 10 from 2, 290 m away",
        "subframe 0, subchannel 0: collision",
        "0 interfered from 20 m, on the same resource",
    ];
    at_each_width(&folder, |page| {
        page.point_at("#map", &on_map("1"));
        assert_has(&page.text("#pointed"), &story);
        page.point_at("#map", &on_map("2"));
        assert_has(&page.text("#pointed"), &["half duplex. 2 was sending itself", "as does 0"]);
        page.click("#map", &on_map("1"));
        page.point_at("#map", &on_map("2"));
        assert_has(&page.text("#pointed"), &story);

        page.press("Escape");
        assert_has(&page.text("#pointed"), &["Point at a vehicle"]);
        page.press("ArrowRight");
        page.press("ArrowRight");
        assert_has(&page.text("#pointed"), &story);
        page.eval("$('#grid').focus()");
        page.press("ArrowRight");
        assert_has(
            &page.text("#pointed"),
            &["In subframe 0, subchannel 0, at 1100 ms: 0 (cam), 2 (cam)"],
        );
        page.choose("vehicle", "1: collision");
        assert_has(&page.text("#pointed"), &story);
    });
}

#[test]
#[ignore = "needs chromium on PATH"]
fn every_collision_of_aperiodic_messages_has_its_second_sender() {
    let sets = [
        "runs=1",
        "warmup_s=0.5",
        "duration_s=1.5",
        "allocators=nr-mode2",
        "mobility.length_m=1000",
    ];
    at_each_width(example("configs/technologies.toml", &sets), |page| {
        page.eval(
            "var clip = clips.find(it => titles[it.about.scenario] === 'aperiodic');
             var all = clip.frames.flatMap((_, index) => unpack(clip, index).losses);
             var collisions = all.filter(it => ['collision', 'hidden node'].includes(it.cause.name));",
        );
        page.assert("collisions.length > 500");
        page.assert(
            "collisions.every(({ sender, sending, interferer: { sending: other } }) =>
                other.sender !== sender && other.timeMs === sending.timeMs)",
        );
        page.assert(
            "collisions.filter(it => share(it.sending, it.interferer.sending)).length > 400",
        );
    });
}

#[test]
#[ignore = "needs chromium on PATH"]
fn weak_signals_in_a_town_hide_no_conflict() {
    let sets = ["runs=1", "duration_s=2.5", "allocators=mode4"];
    at_each_width(example("configs/town.toml", &sets), |page| {
        let lost = page.eval("now.frame.lost_by_cause");
        let [.., half_duplex, weak, collision, hidden] =
            serde_json::from_value::<[u64; 6]>(lost).unwrap();
        let conflicts = half_duplex + collision + hidden;
        assert!(weak > 300 && conflicts > 10, "{weak} and {conflicts}");
        page.eval("var conflicts = now.losses.filter(it => it.cause.is_conflict)");
        assert_eq!(page.eval("conflicts.length"), conflicts.min(300));
        // No dot of a conflict's ring changes if the other losses are left out.
        page.assert(
            "var dots = (losses) => {
                const pen = prepare($('#map'), 1500);
                drawRings(pen, mapGeometry(now.about.view).place, { losses }, null);
                return pen.getImageData(0, 0, pen.canvas.width, 1500).data;
            };
            var [alone, all] = [dots(conflicts), dots(now.losses)], solid = [];
            for (let at = 0; at < alone.length; at += 4) if (alone[at + 3] === 255) solid.push(at);
            solid.length > 100 && solid.every(it => Math.abs(alone[it + 1] - all[it + 1]) < 8)",
        );
    });
}

#[test]
#[ignore = "needs chromium on PATH"]
fn after_back_the_controls_and_the_picture_are_as_they_were_left() {
    let study = Study::run(&["--set", "runs=1"]);
    let controls = "['#scenario', '#allocator', '#time'].map(it => $(it).value)";
    at_each_width(study.path(""), |page| {
        page.choose("scenario", "../x, Subchannels: 3");
        page.choose("allocator", "random");
        page.click("#time", "[$('#time').clientWidth - 2, 8]");
        let left = [page.eval(controls), page.eval(PICTURES)];
        // A page with this handler is not kept alive, and so is loaded afresh.
        page.eval("addEventListener('unload', () => {}); window.isKeptAlive = true");
        page.go_to("about:blank");
        page.go_back();
        page.assert("window.isKeptAlive === undefined");
        assert!(left == [page.eval(controls), page.eval(PICTURES)], "{}", page.eval(controls));
    });
}

#[test]
#[ignore = "needs chromium on PATH"]
fn nothing_is_cut_without_a_sign_on_a_phone_or_at_all_on_paper() {
    let config = "
        runs = 2
        duration_s = 0.1
        warmup_s = 0
        allocators = ['random', 'mode4']
        variant.random.label = 'A random allocator with a long label'
        mobility = { length_m = 200, density_per_km = 300 }
        grid = { subframes = 20, subchannels = 1 }
        sweep.'radio.tx_power_dbm' = [17, 18, 19, 20, 21, 22]";
    let (folder, mut page) = (run(Config::parse(config).unwrap(), &[]), Browser::start());
    page.open(&folder.path().join("report.html"), PHONE_PX);
    page.eval("var fullest = [...now.resources.values()].sort((a, b) => b.sendings.length - a.sendings.length)[0]");
    page.click("#grid", "gridGeometry(now.about.grid).corner(fullest.slot, 0).map(it => it + 5)");
    page.assert("$('#pointed').scrollHeight > $('#pointed').clientHeight");
    page.assert(
        "$('#more').checkVisibility() && $('#more').getBoundingClientRect().bottom <= innerHeight",
    );
    page.eval("$('#pointed').scrollTop = 1e6");
    page.wait_for("!$('#more').checkVisibility()");

    page.assert(
        "$$('.table, figure [role=img]').every(it =>
            it.previousElementSibling.checkVisibility() === it.scrollWidth > it.clientWidth + 1)",
    );
    page.eval("$$('.table').forEach(it => it.scrollLeft = 1e6)");
    page.assert("$$('.table').every(it => it.scrollLeft > 100)");
    page.assert(
        "$$('td:first-child').map(it => it.getBoundingClientRect())
            .every(box => box.left >= 0 && box.right < innerWidth / 2)",
    );

    page.resize(PAPER_PX);
    page.call("Emulation.setEmulatedMedia", json!({ "media": "print" }));
    page.assert(
        "$$('table, figure svg').every(it => it.getBoundingClientRect().right <= innerWidth)",
    );
    page.assert("$$('.table').every(it => it.scrollWidth <= it.clientWidth)");
    page.assert("$$('table').every(it => parseFloat(getComputedStyle(it).fontSize) >= 8)");
}

#[test]
#[ignore = "needs chromium on PATH"]
fn cells_show_their_coverage_and_name_their_scenarios_and_charts() {
    let sets = [
        "runs=1",
        "warmup_s=0.5",
        "duration_s=1",
        "allocators=central,none",
        "mobility.length_m=3000",
        "mobility.density_per_km=40",
        "sweep.network.coverage_m=[375, 760]",
    ];
    let folder = example("configs/cells.toml", &sets);
    assert_has(&std::fs::read_to_string(folder.path().join("map.svg")).unwrap(), &["coverage"]);
    at_each_width(&folder, |page| {
        assert_eq!(page.text("#scenario option"), "Cell radius: 375 m\nCell radius: 760 m");
        assert_eq!(page.text("#ranking summary b"), page.text("#scenario option"));
        assert_has(&page.text("#coverage"), &["2 sites with a reach of 375 m"]);
        assert_has(&page.text("#ranking"), &["760 m; vehicles are out of coverage for 0 % of"]);
        assert_has(
            &page.text("#chart-prr_border figcaption"),
            &["beyond that of a central allocator"],
        );

        // The sites stand at 750 and 2250 m. This line runs beside the road, clear of the vehicles.
        for (x_m, is_covered) in
            [(340, false), (410, true), (1090, true), (1160, false), (2000, true)]
        {
            let place =
                format!("mapGeometry(now.about.view).place([{x_m}, now.about.view.y.start + 0.1])");
            page.assert(&format!(
                "({} === palette.covered) === {is_covered}",
                colour_at("#map", &place)
            ));
        }

        assert_eq!(page.text("#chart-list a"), page.text("figure h3"));
        page.click("#chart-list a[href='#chart-latency']", "[8, 8]");
        page.wait_for("Math.abs($('#chart-latency').getBoundingClientRect().top) < 2");
    });
}

#[test]
#[ignore = "needs chromium on PATH"]
fn the_folders_of_older_releases_still_draw() {
    for stored in std::fs::read_dir(in_project("tests/stored")).unwrap() {
        let (stored, copy) = (stored.unwrap().path(), tempfile::tempdir().unwrap());
        let copied = std::process::Command::new("cp")
            .arg("-r")
            .arg(stored.join("."))
            .arg(copy.path())
            .status();
        assert!(copied.unwrap().success());
        expect(0, &copy, "report .");
        at_each_width(&copy, |page| {
            let name = page.eval("now.sendings[0].sender.name");
            page.click("#map", &on_map(name.as_str().unwrap()));
            assert_has(&page.text("#pointed"), &["It sends ", "in subframe "]);
        });
    }
}
