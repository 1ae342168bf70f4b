//! A rule of your own for how modes 4 and 2 pick their resources.
//!
//! The scheme still senses, reserves and counts down as the standard says. Where it would draw
//! resources, it hands your [`Selector`] a [`Selection`], and takes the [`Choice`] that comes back.
//! Give the selector a name with [`Experiment::selector`](crate::Experiment::selector), and set
//! `allocation.mode4.selector` or `allocation.mode2.selector` to that name.
//!
//! ```
//! use sidelink::selector::{Choice, Selection, Selector, Stream};
//! use sidelink::{Config, Experiment};
//!
//! struct Earliest;
//!
//! impl Selector for Earliest {
//!     fn select(&mut self, selection: &Selection, _: &mut Stream) -> sidelink::Result<Choice> {
//!         Ok(selection.choose(selection.remaining().first().copied()))
//!     }
//! }
//!
//! let config = Config::parse(r#"
//!     duration_s = 2
//!     allocators = ["mode4"]
//!     allocation.mode4.selector = "earliest"
//!     mobility.length_m = 500
//! "#)?;
//! # let folder = tempfile::tempdir().unwrap();
//! Experiment::new(config).selector("earliest", || Earliest).run(&folder)?;
//! # Ok::<(), sidelink::Error>(())
//! ```

mod choice;
mod selection;

pub use self::choice::Choice;
pub(super) use self::choice::{Pick, Terms};
pub(super) use self::selection::Held;
pub use self::selection::{Occasion, Selection};
use crate::Result;
pub use crate::base::random::Stream;

/// Picks the resources of all vehicles of one run. For a fair comparison, any state that it keeps
/// must be kept apart by [`Selection::id`].
pub trait Selector: Send {
    /// Answering [`Selection::standard`] every time gives exactly the built-in scheme's results.
    ///
    /// For runs to repeat, all randomness must come from `rng`.
    fn select(&mut self, selection: &Selection, rng: &mut Stream) -> Result<Choice>;
}
