use super::*;
use crate::allocator::{Allocation, Grant, built_in};
use crate::{Config, Experiment};

const ROAD: &str = "seed = 5\nduration_s = 1.5\nwarmup_s = 0.25\nmobility.length_m = 1500\n\
    mobility.density_per_km = 100\ngrid.subframes = 20\nallocation.period_ms = 100\n";
/// Three vehicles in easy reach of each other, with a message each in every 10 subframes.
const TRIO: &str = "duration_s = 1\nwarmup_s = 0\nmobility.positions_m = [[0, 0], [30, 0], [70, 0]]\n\
    grid = { subframes = 10, subchannels = 2 }\nallocation = { period_ms = 100, delay_ms = 0 }\n\
    radio = { fading = \"none\", shadowing_db = 0, path_loss = \"free-space\" }\n\
    [[class]]\npacket_bytes = 100\nsubchannels = 1\n";

fn environment(text: &str) -> Environment {
    Environment::new(&Config::parse(text).unwrap(), None).unwrap()
}

fn in_subframes(subframes: [usize; 3]) -> Vec<Vec<Grant>> {
    subframes.map(|subframe| vec![Grant::new(subframe, [0])]).into()
}

fn allocation(turn: &Turn, subframes: [usize; 3]) -> Allocation {
    let mut allocation = Allocation::empty(&turn.problem);
    (0..3).for_each(|vehicle| allocation.grant(vehicle, Grant::new(subframes[vehicle], [0])));
    allocation
}

#[test]
fn an_episode_counts_what_the_experiment_counts() {
    let kinds = [
        "",
        "allocation.retransmission = true\nradio.combine_copies = true",
        "allocation.grants = \"dynamic\"\nallocation.delay_ms = 3",
        "network = { site_spacing_m = 500, coordination = \"exchange\", fallback = \"mode4\" }",
    ];
    for kind in kinds {
        let config = Config::parse(&format!("allocators = [\"random\"]\n{ROAD}{kind}")).unwrap();
        let mut episode = Environment::new(&config, None).unwrap().start(5, 0).unwrap();
        let (mut random, mut counted) = (built_in("random").unwrap(), Tally::default());
        while let Some(turn) = episode.turn() {
            let allocation = random.allocate(&turn.problem, &mut turn.rng).unwrap();
            counted += episode.step(allocation).unwrap().after_warmup;
        }
        /// `random`, but admitting as an episode does.
        struct Plain;
        impl crate::allocator::Allocator for Plain {
            fn allocate(
                &mut self,
                problem: &crate::allocator::Problem,
                rng: &mut crate::allocator::Stream,
            ) -> crate::Result<Allocation> {
                built_in("random")?.allocate(problem, rng)
            }
        }
        let experiment = Experiment::new(config).allocator("random", || Plain).threads(1);
        let report = experiment.run(tempfile::tempdir().unwrap()).unwrap();
        let row = &report.rows()[0];
        assert!(row.received > 0 && row.received < row.due, "{kind}");
        assert_eq!((counted.due(), counted.received), (row.due, row.received), "{kind}");
    }
}

#[test]
fn a_period_has_the_outcomes_of_its_own_allocation() {
    let mut episode = environment(TRIO).start(1, 0).unwrap();
    for step in 0..10 {
        assert_eq!(episode.time_s(), f64::from(step) / 10.0);
        let shares_subframe = step % 2 == 1;
        let subframes = if shares_subframe { [4; 3] } else { [1, 2, 3] };
        let allocation = allocation(episode.turn().unwrap(), subframes);
        let period = episode.step(allocation).unwrap();
        let outcome = if shares_subframe { period.all.half_duplex } else { period.all.received };
        assert!(outcome >= 54 && outcome == period.all.due(), "{step}: {period:?}");
        assert_eq!(period.by_sender.values().map(Tally::due).sum::<u64>(), outcome);
    }
    assert!(episode.turn().is_none());
}

#[test]
fn each_cell_asks_in_its_turn() {
    let text = format!(
        "{ROAD}network = {{ sites_m = [[100, 0], [600, 0], [1100, 0]], coordination = \"none\" }}"
    );
    let mut episode = environment(&text).start(1, 0).unwrap();
    for cell in [0, 1, 2, 0] {
        let turn = episode.turn().unwrap();
        assert_eq!(turn.cell, cell);
        let nobody = Allocation::empty(&turn.problem);
        episode.step(nobody).unwrap();
    }
}

#[test]
fn a_wrong_answer_is_refused_and_the_turn_stands() {
    let mut episode = environment(TRIO).start(1, 0).unwrap();
    let wrong = allocation(episode.turn().unwrap(), [0, 10, 1]);
    assert!(episode.step(wrong).unwrap_err().to_string().contains("vehicle 1"));
    assert!(episode.turn().is_some());

    let mut episode = environment(TRIO).start_agents(1, 0).unwrap();
    assert!(episode.step(in_subframes([0, 1, 10])).unwrap_err().to_string().contains("agent 2"));
    assert!(episode.step(Vec::new()).unwrap_err().to_string().contains("0 choices for 3"));
    assert_eq!(episode.step(in_subframes([0, 1, 2])).unwrap().all.prr(), Some(1.0));
}

#[test]
fn an_agent_senses_the_others_at_their_free_space_power_and_not_its_own_subframe() {
    let mut episode = environment(TRIO).start_agents(1, 0).unwrap();
    assert!(episode.observations().unwrap()[0].is_sensed.iter().all(|&is_sensed| !is_sensed));
    (0..2).for_each(|_| drop(episode.step(in_subframes([1, 4, 7])).unwrap()));
    let first = &episode.observations().unwrap()[0];
    assert_eq!(first.grants, [Grant::new(1, [0])]);
    assert_eq!(first.is_sensed, (0..10).map(|subframe| subframe != 1).collect::<Vec<_>>());
    let reserved: Vec<usize> = (0..20).filter(|&it| first.reserved_db[it] > 0.0).collect();
    assert_eq!(reserved, [2 * 4, 2 * 7]);
    let nearer_by_db = first.power_db[2 * 4] - first.power_db[2 * 7];
    assert!((nearer_by_db - 20.0 * (70.0_f32 / 30.0).log10()).abs() < 0.05, "{nearer_by_db}");
    assert_eq!(first.power_db[2 * 5], 0.0);
}

#[test]
fn agents_that_change_their_resources_lose_no_message_by_it() {
    let mut episode = environment(TRIO).start_agents(1, 0).unwrap();
    let mut all = Tally::default();
    for step in 0..10 {
        all += episode.step(in_subframes([0, 3, 6].map(|it| (it + 7 * step) % 10))).unwrap().all;
    }
    assert_eq!((all.due(), all.received), (3 * 2 * 100, 3 * 2 * 100));
}
