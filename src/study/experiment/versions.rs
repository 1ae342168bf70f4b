//! The model's version. Runs that another version stored are never reused.

use std::sync::LazyLock;

use crate::base::random::Stream;
use crate::input;

/// `build.rs` hashes the source and the lock file's versions of the dependencies. A build may use
/// other versions than any lock file that it can find, as `cargo install` does, so what the
/// libraries actually draw is hashed too.
pub(super) static MODEL_VERSION: LazyLock<String> = LazyLock::new(|| {
    let whole = format!("{} {:?}", env!("SIDELINK_MODEL_HASH"), library_samples());
    format!("{}+{}", env!("CARGO_PKG_VERSION"), &input::sha256_of(whole.as_bytes())[..16])
});

/// Results that no specification fixes: random draws, and the choice among ties.
fn library_samples() -> impl std::fmt::Debug {
    let mut rng = Stream::new(1).branch(1);
    // Single precision hides the last digits, in which systems' mathematics may differ.
    let draws: Vec<_> =
        (1..2000).map(|count| (rng.normal() as f32, rng.uniform(), rng.below(count))).collect();
    let mut order: Vec<u32> = (0..100).collect();
    rng.shuffle(&mut order);
    let mut queue: priority_queue::PriorityQueue<u32, u32> = Default::default();
    order.iter().for_each(|&item| _ = queue.push(item, item % 3));
    let ties = pathfinding::matrix::Matrix::from_fn(10, 10, |(row, column)| {
        i64::from(order[10 * row + column] % 3)
    });
    (draws, queue.into_sorted_vec(), pathfinding::prelude::kuhn_munkres(&ties))
}
