//! What `exact` does where not all vehicles fit, or a group is too large for branch and price.

use serde_json::{Value, json};
use sidelink::Config;
use sidelink::allocator::Stream;

use crate::common::{assert_has, assert_near, expect, number, rows, run};

/// `sets` are further keys under `allocation`.
fn answers(problems: &[Value], sets: &[&str]) -> Vec<Value> {
    let folder = tempfile::tempdir().unwrap();
    let lines: String = problems.iter().map(|problem| format!("{problem}\n")).collect();
    std::fs::write(folder.path().join("p.jsonl"), lines).unwrap();
    let sets = ["on_infeasible=relax", "overflow=silent", "exact.relax_steps=0"].iter().chain(sets);
    let sets: String = sets.map(|set| format!(" --set allocation.{set}")).collect();
    let printed = expect(0, &folder, &format!("allocate p.jsonl --allocator exact{sets}"));
    printed.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn served(answer: &Value) -> usize {
    answer["grants"].as_array().unwrap().iter().filter(|grant| !grant.is_null()).count()
}

/// Every rate from 4 to 8 Mbps is in the window, so each grant is one subchannel.
struct Small {
    subchannels: usize,
    clusters: Vec<Vec<usize>>,
    capacity_mbps: Vec<Vec<f64>>,
}

impl Small {
    fn draw(rng: &mut Stream) -> Self {
        let (vehicles, subframes, subchannels) =
            (5 + rng.below(4), 1 + rng.below(3), 1 + rng.below(2));
        let clusters = Vec::from_iter((0..2 + rng.below(4)).map(|_| {
            let mut members = Vec::from_iter(0..vehicles);
            rng.shuffle(&mut members);
            members[..2 + rng.below(4)].to_vec()
        }));
        let mut row =
            |_| Vec::from_iter((0..subframes * subchannels).map(|_| 4.1 + 3.8 * rng.uniform()));
        Self { subchannels, clusters, capacity_mbps: (0..vehicles).map(&mut row).collect() }
    }

    fn json(&self) -> Value {
        json!({
            "subframes": self.capacity_mbps[0].len() / self.subchannels, "subchannels": self.subchannels,
            "epsilon_mbps": 2, "demand_mbps": vec![6; self.capacity_mbps.len()],
            "clusters": self.clusters, "capacity_mbps": self.capacity_mbps,
        })
    }

    /// The most vehicles, and then the highest sum rate, by trying every resource for each.
    fn brute_force(&self, placed: &mut Vec<Option<usize>>) -> (usize, f64) {
        let vehicle = placed.len();
        let Some(row) = self.capacity_mbps.get(vehicle) else { return (0, 0.0) };
        let mates =
            |a: usize, b: usize| self.clusters.iter().any(|it| it.contains(&a) && it.contains(&b));
        let hidden = |a, b| (0..self.capacity_mbps.len()).any(|via| mates(a, via) && mates(via, b));
        let mut best = (0, 0.0);
        for resource in (0..row.len()).map(Some).chain([None]) {
            let conflicts = |(other, theirs): (usize, &Option<usize>)| {
                resource.zip(*theirs).is_some_and(|(own, theirs)| {
                    own / self.subchannels == theirs / self.subchannels && mates(vehicle, other)
                        || own == theirs && hidden(vehicle, other)
                })
            };
            if !placed.iter().enumerate().any(conflicts) {
                placed.push(resource);
                let (count, mbps) = self.brute_force(placed);
                placed.pop();
                let found = resource.map_or((count, mbps), |it| (count + 1, mbps + row[it]));
                best = if found > best { found } else { best };
            }
        }
        best
    }
}

#[test]
fn the_nearest_problem_is_solved_as_brute_force_solves_it_and_no_gap_is_too_small() {
    let mut rng = Stream::new(1);
    let drawn = Vec::from_iter((0..150).map(|_| Small::draw(&mut rng)));
    let problems = Vec::from_iter(drawn.iter().map(Small::json));
    // The second budget is too small for branch and price, so the gap comes from the other bounds.
    let both =
        answers(&problems, &[]).into_iter().zip(answers(&problems, &["exact.budget_msteps=0.012"]));
    let (mut overfull, mut with_gap) = (0, 0);
    for (small, (answer, hasty)) in drawn.iter().zip(both) {
        let (most, best_mbps) = small.brute_force(&mut Vec::new());
        overfull += usize::from(most < small.capacity_mbps.len());
        assert_eq!(served(&answer), most, "{}", small.json());
        assert_near(answer["sum_rate_mbps"].as_f64().unwrap(), best_mbps, 1e-5);
        assert!(answer["proved_gap"].as_f64().unwrap() < 1e-4, "{}", small.json());
        assert_eq!([&answer["violations"]["type2"], &answer["violations"]["type4"]], [0, 0]);
        if let Some(gap) = hasty["proved_gap"].as_f64() {
            with_gap += usize::from(gap > 0.0);
            assert!(served(&hasty) as f64 >= (1.0 - gap) * most as f64 - 1e-6);
            assert!(hasty["sum_rate_mbps"].as_f64().unwrap() >= (1.0 - gap) * best_mbps - 1e-6);
        }
    }
    assert!(overfull > 100 && with_gap > 30, "{overfull} {with_gap}");
}

/// Clusters of `size` vehicles along a road, each `stride` further on, and 20 subframes.
fn road(vehicles: usize, [size, stride]: [usize; 2], rate_mbps: impl Fn(usize) -> f64) -> Value {
    let starts = (0..=vehicles - size).step_by(stride);
    json!({
        "subframes": 20, "subchannels": 3, "epsilon_mbps": 2, "demand_mbps": vec![6; vehicles],
        "clusters": Vec::from_iter(starts.map(|first| Vec::from_iter(first..first + size))),
        "capacity_mbps": vec![Vec::from_iter((0..60).map(|it| rate_mbps(it / 3))); vehicles],
    })
}

/// The road is 15 clusters end to end, with others across their joints, and each holds 20 at most.
#[test]
fn a_long_overfull_road_is_filled_and_proved_full() {
    let answer = &answers(&[road(450, [30, 15], |_| 6.0)], &[])[0];
    assert_eq!((served(answer), &answer["served_without_conflict"]), (300, &json!(300)));
    assert!(answer["status"] == "infeasible" && answer["proved_gap"].as_f64().unwrap() < 1e-4);
}

/// All want the same 10 subframes, but of 20 cluster mates only half can have one.
#[test]
fn the_parts_of_a_large_group_prove_that_not_all_can_have_their_best_subframe() {
    let problem = road(600, [20, 10], |subframe| if subframe < 10 { 7.0 } else { 5.0 });
    let answer = &answers(&[problem], &[])[0];
    assert_near(answer["bound_mbps"].as_f64().unwrap(), 600.0 * 6.0, 0.01 * 3600.0);
    assert_near(answer["sum_rate_mbps"].as_f64().unwrap(), 600.0 * 6.0, 1e-6);
}

/// Twelve parked neighbours on ten subframes.
const CROWD: &str = "
runs = 1
duration_s = 0.7
warmup_s = 0
allocators = ['exact', 'mikp']
grid = { subframes = 10, subchannels = 2 }
clustering.fixed = [[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]]
mobility.positions_m = [[0, 0], [5, 0], [10, 0], [15, 0], [20, 0], [25, 0], [30, 0], [35, 0], [40, 0], [45, 0], [50, 0], [55, 0]]
";

#[test]
fn a_run_reports_the_gap_and_the_clipping_and_marks_a_curve_that_fell_back() {
    let page = |folder: &tempfile::TempDir| {
        std::fs::read_to_string(folder.path().join("report.html")).unwrap()
    };
    let solved = run(Config::parse(CROWD).unwrap(), &[]);
    let summary = rows(&solved, "summary.csv");
    assert!(number(&summary[0], "fell_back") == 0.0 && number(&summary[0], "proved_gap") < 1e-4);
    assert_eq!(summary[1]["proved_gap"], "");
    assert_has(&page(&solved), &["not all vehicles fitted", "nothing to optimise"]);
    assert!(!page(&solved).contains("(fell back"));

    let sets =
        ["allocation.exact.budget_msteps=0", "class.rate_mbps=200", "allocation.epsilon_mbps=1"];
    let fallen = run(Config::parse(CROWD).unwrap(), &sets);
    assert_eq!(rows(&fallen, "summary.csv")[0]["allocator"], "exact");
    assert_has(&page(&fallen), &["exact (fell back in 100 %)"]);
    assert!(!page(&fallen).contains("nothing to optimise"));
}
