//! Classes with allocators of their own, on one grid and in different technologies.

use super::{case, column, log, study};
use crate::common::{assert_near, number, rows};

fn lte_prr(sets: &[&str]) -> f64 {
    let classes = rows(case("coexistence", sets), "classes.csv");
    assert!(classes.iter().all(|it| it["class"] == "lte" || it["due"] == "0"));
    number(&classes[0], "prr")
}

#[test]
fn a_frame_of_802_11p_destroys_the_subframes_that_it_overlaps() {
    assert_near(lte_prr(&[]), 0.94, 0.01);
}

#[test]
fn a_fixed_split_of_the_time_keeps_the_technologies_apart() {
    for allocator in ["allocators=ordered", "allocators=mode4"] {
        let split =
            [allocator, "coexistence.method=time-split", "runs=1", "output.log_transmissions=true"];
        let folder = case("coexistence", &split);
        let lte = &rows(&folder, "classes.csv")[0];
        assert_eq!(number(lte, "collision") + number(lte, "hidden_node"), 0.0);
        let sent =
            log(&folder, "transmissions.csv").into_iter().filter(|it| !it["time_ms"].is_empty());
        let phases_ms: Vec<_> =
            sent.map(|it| (it["class"] == "lte", number(&it, "time_ms") % 10.0)).collect();
        assert!(phases_ms.len() > 4000);
        assert!(phases_ms.iter().all(|&(is_lte, ms)| if is_lte {
            ms < 5.0
        } else {
            (5.0..=8.576).contains(&ms)
        }));
    }
}

#[test]
fn csma_defers_to_the_energy_of_a_near_sidelink_sender() {
    // Its frames may run into a subframe, but none starts in the 13 symbols of one.
    let sets = [
        "runs=1",
        "output.log_transmissions=true",
        "mobility.positions_m=[[305, 0]]",
        "grid.subframes=4",
    ];
    let sent = log(&case("coexistence", &sets), "transmissions.csv");
    let times_ms = |class: &str| {
        let own = sent.iter().filter(|it| it["class"] == class && !it["time_ms"].is_empty());
        own.map(|it| number(it, "time_ms")).collect::<Vec<_>>()
    };
    let (subframes_ms, frames_ms) = (times_ms("lte"), times_ms("wifi"));
    let is_within = |ms: &&f64| {
        (0.008..13.0 / 14.0).contains(&ms.fract()) && subframes_ms.contains(&ms.floor())
    };
    assert!(frames_ms.len() > 2500);
    assert_eq!(frames_ms.iter().filter(is_within).count(), 0);
}

#[test]
fn nr_suffers_lte_only_in_the_band_that_they_share() {
    let config = "
        allocators = ['fixed']
        duration_s = 3
        mobility.positions_m = [[0, 0]]
        roadside = [{ position_m = [200, 0], class = 'listener' }, { position_m = [205, 0], class = 'old' }]
        grid = { technology = 'nr', subframes = 1, subchannels = 5, subchannel_rbs = 10 }
        class = [{ name = 'new', packet_bytes = 50 }, { name = 'listener', share = 0, traffic = 'none' },
                 { name = 'old', share = 0, packet_bytes = 50, allocator = 'lte' }]
        radio.shadowing_db = 0
        variant.lte = { allocator = 'fixed', grid.technology = 'lte' }";
    let grants = |subchannel: usize| {
        format!(
            "allocation.fixed.grants=[{}]",
            vec![format!("{{ subframe = 0, subchannels = [{subchannel}] }}"); 3].join(", ")
        )
    };
    let prr = |subchannel| {
        let sets = [&grants(0)[..], &format!("variant.lte.{}", grants(subchannel))];
        column(&study(config, &sets), "summary.csv", "prr")[0]
    };
    assert_eq!([0, 3].map(prr), [0.0, 1.0]);
}

#[test]
fn network_and_sensing_vehicles_on_one_grid_hear_each_other_and_are_judged_on_the_same_pairs() {
    let config = "
        allocators = ['mikp', 'mode4']
        duration_s = 4
        mobility = { length_m = 1000, density_per_km = 60 }
        class = [{ name = 'a', packet_bytes = 190 }, { name = 'b', packet_bytes = 190 }]";
    let [plain, mixed] = [&[][..], &["class.1.allocator=mode4"]]
        .map(|sets| rows(study(config, sets), "summary.csv"));
    assert!(mixed.iter().all(|it| it["due"] == plain[0]["due"]));
    assert_eq!(mixed[1], plain[1]);
    assert!((0.8..number(&plain[0], "prr")).contains(&number(&mixed[0], "prr")));
}

#[test]
fn a_classs_variant_keeps_its_power_and_the_networks_shares_are_of_its_own_vehicles() {
    let config = "
        allocators = ['ordered']
        mobility.positions_m = [[0, 0], [200, 0], [0, 10], [200, 10]]
        class = [{ name = 'own', traffic = 'none' }, { name = 'quiet', allocator = 'quiet' }]
        network = { sites_m = [[0, 5]], holes_m = [[-50, -50, 250, 50]] }
        radio.shadowing_db = 0
        variant.quiet = { allocator = 'mode4', radio.tx_power_dbm = -20 }";
    let folder = study(config, &[]);
    assert_eq!(column(&folder, "metrics.csv", "uncovered_share"), [1.0]);
    // Of a quiet vehicle's three neighbours, only the one 10 m away hears it.
    assert_near(column(&folder, "summary.csv", "prr")[0], 1.0 / 3.0, 0.02);
}

#[test]
fn no_reservation_drifts_out_of_the_sidelinks_part() {
    let sets = ["allocators=mode2", "grid.technology=nr", "allocation.mode2.reservation_ms=25"];
    let split = [
        "coexistence.method=time-split",
        "runs=1",
        "duration_s=12",
        "output.log_transmissions=true",
    ];
    let sent = log(&case("coexistence", &[&sets[..], &split].concat()), "transmissions.csv");
    let own: Vec<_> = sent.iter().filter(|it| it["class"] == "lte").collect();
    assert!(own.len() >= 200 && own.iter().all(|it| number(it, "time_ms") % 10.0 < 5.0));
}
