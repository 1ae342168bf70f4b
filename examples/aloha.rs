//! A whole access scheme of your own: slotted ALOHA, beside its closed form.
//!
//!     cargo run --release --example aloha

use sidelink::scheme::{AccessScheme, Transmission, Vehicle};
use sidelink::{Config, Experiment, Result};

/// Sends each copy of a message on random subchannels of a random slot before its deadline.
pub struct Aloha;

impl AccessScheme for Aloha {
    type State = ();

    fn offer(&mut self, vehicle: &mut Vehicle, _: &mut ()) -> Result<()> {
        plan_next_copy(vehicle, vehicle.time_ns())
    }

    fn wake(&mut self, vehicle: &mut Vehicle, _: &mut ()) -> Result<()> {
        let Some(message) = vehicle.message() else { return Ok(()) };
        let choices = vehicle.subchannels() - message.width + 1;
        let first = vehicle.rng().below(choices);
        vehicle.send(Transmission::on(first..first + message.width))?;
        plan_next_copy(vehicle, vehicle.time_ns() + message.copy_gap_ns)
    }
}

/// The copies that are left share out the slots that are left.
fn plan_next_copy(vehicle: &mut Vehicle, from_ns: u64) -> Result<()> {
    let (Some(message), slot_ns) = (vehicle.message(), vehicle.slot_ns()) else { return Ok(()) };
    let slots = from_ns.div_ceil(slot_ns)..message.deadline_ns / slot_ns;
    let choices = (slots.clone().count() / message.copies_left).max(1);
    let slot = slots.start + vehicle.rng().below(choices) as u64;
    vehicle.wake_at(slot * slot_ns)
}

/// Fifty vehicles at one spot send ten messages a second, each on one of two subchannels.
pub const CONFIG: &str = r#"
allocators = ["aloha"]
duration_s = 21
mobility = { length_m = 10, density_per_km = 5000, lane_width_m = 0, speed_kmh = 0 }
grid = { technology = "nr", subchannels = 2, subchannel_rbs = 12 }
class = [{ traffic = "aperiodic", period_ms = 100, deadline_ms = 50, subchannels = 1 }]
radio = { shadowing_db = 0, decoder = "threshold", sinr_threshold_db = 30 }
"#;

/// A message arrives if its receiver is silent, and none of the other 48 takes its subchannel.
pub fn closed_form_prr(slot_s: f64) -> f64 {
    let sending = 10.0 * slot_s;
    (1.0 - sending) * (1.0 - sending / 2.0).powi(48)
}

fn main() -> Result<()> {
    let experiment = Experiment::new(Config::parse(CONFIG)?).scheme("aloha", || Aloha);
    println!("{}", experiment.run("output/aloha")?);
    println!("The closed form gives a PRR of {:.3}.", closed_form_prr(0.001));
    Ok(())
}
