//! A selector: the one-shot transmissions of SAE J3161/1, which cut short the runs of losses between
//! two vehicles that have reserved the same resource.
//!
//!     cargo run --release --example one_shot

use sidelink::selector::{Choice, Occasion, Selection, Selector, Stream};
use sidelink::{Config, Experiment};

/// After every 2 to 6 messages, one is sent on a resource that is not reserved.
struct OneShot;

impl Selector for OneShot {
    fn select(&mut self, selection: &Selection, rng: &mut Stream) -> sidelink::Result<Choice> {
        let messages = 2 + rng.below(5) as u32;
        Ok(match selection.occasion {
            Occasion::Selection => selection.draw().ask_after(messages),
            Occasion::Reminder => selection.draw().once().ask_after(messages),
            _ => selection.standard(),
        })
    }
}

const CONFIG: &str = r#"
name = "one-shot"
runs = 3
duration_s = 10
warmup_s = 2
allocators = ["mode4", "one-shot"]
mobility = { length_m = 1500, density_per_km = 200 }
metrics.range_m = 200
allocation.mode4.keep_probability = 0.8

[variant.one-shot]
allocator = "mode4"
label = "With one-shots"
allocation.mode4.selector = "one-shot"
"#;

fn main() -> sidelink::Result<()> {
    let experiment = Experiment::new(Config::parse(CONFIG)?).selector("one-shot", || OneShot);
    println!("{}", experiment.run("output/one-shot")?);
    println!("The gaps between receptions are in output/one-shot/inter_reception.svg");
    Ok(())
}
