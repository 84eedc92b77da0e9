//! Planners: pure functions from what caches were asked for to what each should hold.
//!
//! Every planner reads the same [`Input`] and gives an [`Outcome`] with one
//! [`Plan`](crate::plan::Plan) per cache. None needs more than the caches' names, capacities and
//! [`Demand`](crate::plan::Demand) reports; links, a catalogue and settings refine the result.

mod catalogue;
pub mod copies;
mod error;
pub mod fractional;
mod input;
mod outcome;
pub mod plver;
pub mod prefix;
pub mod ripple;
mod runs;
mod settings;
pub mod stv;

pub use catalogue::{Rendition, Title, Video};
pub use error::InputError;
pub use input::Input;
pub use outcome::Outcome;
pub use settings::Settings;

/// Turns one period's [`Input`] into a plan for every cache.
///
/// A built-in planner is the value of its own settings, and has a place in [`Settings`].
///
/// ```
/// use millpond::plan::{Hold, Node, Plan, Topology};
/// use millpond::planner::{Input, InputError, Outcome, Planner, Video};
///
/// /// Holds the first segment of every video, in at most half of each cache.
/// struct Openings;
///
/// impl Planner for Openings {
///     type Report = ();
///
///     fn plan(&self, input: &Input) -> Result<Outcome<()>, InputError> {
///         input.check()?;
///         let titles = input.titles();
///         let plans = input.topology.caches().map(|cache| {
///             let (mut plan, each) = (Plan::default(), cache.capacity.0 / 2 / titles.len() as u64);
///             for title in &titles {
///                 let Some(lowest) = title.renditions.first() else { continue };
///                 plan.holds.push(Hold::new(title.id, lowest.kbps, title.first..=title.first, each));
///             }
///             (cache.name.clone(), plan)
///         });
///         Ok(Outcome::new(plans, ()))
///     }
/// }
///
/// let mut input = Input::new(Topology::new(vec![Node::cache("edge", 1 << 30)], vec![]));
/// input.catalogue.push(Video::new(7));
/// input.catalogue[0].kbps = vec![400, 2500];
/// assert_eq!(Openings.plan(&input)?.plans["edge"].holds[0].kbps, 400);
/// # Ok::<(), InputError>(())
/// ```
pub trait Planner {
    /// What it has to say beside the plans: bounds, predicted load, routing tables.
    type Report;

    /// Plans one period. Every cache gets a plan that fits its capacity, if only an empty one.
    ///
    /// # Errors
    ///
    /// If the input fails [`Input::check`], a setting is out of range, or no plan is possible.
    fn plan(&self, input: &Input) -> Result<Outcome<Self::Report>, InputError>;
}
