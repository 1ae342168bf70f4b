//! A traffic model of your own: messages that come in bursts, under mode 4 and 802.11p.
//!
//!     cargo run --release --example bursts

use std::ops::Range;

use sidelink::traffic::{Kinematics, Messages, Sender, TrafficModel};
use sidelink::{Config, Experiment, Result};

const BURST: u64 = 4;

/// A large message and three small ones, `class.min_gap_ms` apart, and then a random pause.
pub struct Bursts {
    sender: Sender,
    next_ns: u64,
    made: u64,
}

impl Bursts {
    /// The first burst comes at any time within the mean length of a cycle.
    pub fn new(mut sender: Sender) -> Self {
        let wait_ns = sender.rng.below((BURST * sender.period_ns) as usize) as u64;
        Self { next_ns: sender.start_ns + wait_ns, sender, made: 0 }
    }
}

impl TrafficModel for Bursts {
    fn run(&mut self, span_ns: Range<u64>, _: &Kinematics, messages: &mut Messages) {
        let Sender { period_ns, min_gap_ns, rng, .. } = &mut self.sender;
        while self.next_ns < span_ns.end {
            messages
                .add_bytes(self.next_ns, if self.made.is_multiple_of(BURST) { 300 } else { 100 });
            self.made += 1;
            self.next_ns += *min_gap_ns;
            if self.made.is_multiple_of(BURST) {
                // The pause keeps the mean time between messages at `class.period_ms`.
                self.next_ns +=
                    (2.0 * rng.uniform() * (BURST * (*period_ns - *min_gap_ns)) as f64) as u64;
            }
        }
    }
}

/// A highway of 1 km.
pub const CONFIG: &str = r#"
allocators = ["mode4", "csma"]
runs = 3
duration_s = 5
mobility.length_m = 1000

[[class]]
traffic = "bursts"
period_ms = 100
min_gap_ms = 25
deadline_ms = 25
sizes_bytes = [100, 300]
"#;

fn main() -> Result<()> {
    let experiment = Experiment::new(Config::parse(CONFIG)?).traffic("bursts", Bursts::new);
    println!("{}", experiment.run_in_memory()?);
    Ok(())
}
