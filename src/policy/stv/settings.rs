//! The settings of STV's score.

/// Scores the segments that viewers will reach in the next period, from those of the last.
///
/// The score drives an [`eviction`](Self::eviction) and an [`admission`](Self::admission) policy,
/// which together are [`Preset::Stv`](crate::Preset::Stv), and a [`plan`](Self::plan) of what to
/// fetch ahead. The default settings predict better than the [`paper`](Self::paper)'s.
///
/// ```
/// use millpond::policy::Stv;
/// use millpond::{Cache, ManualClock, Segment};
///
/// let (stv, clock) = (Stv::default(), ManualClock::new());
/// let cache: Cache = Cache::builder(64 << 20)
///     .eviction(move || stv.eviction())
///     .admission(stv.admission())
///     .demand_rows(10_000)
///     .clock(clock.clone())
///     .build()?;
/// cache.get(&Segment::new(7, 2500, 41));
/// clock.set(std::time::Duration::from_secs(4));
/// let to_fetch = cache.apply(&stv.plan(&cache.demand(), 64 << 20))?;
/// assert_eq!(to_fetch, [Segment::new(7, 2500, 42)]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct Stv {
    /// τ: how often the two policies score anew. A plan goes by its demand's period. Default 10.
    pub period_seconds: f64,
    /// The playing time of a segment. By default it follows from sizes and bitrates.
    pub segment_seconds: Option<f64>,
    /// α: the weight of each step ahead against the step before, above 0 and at most 1. Default 1.
    pub alpha: f64,
    /// η: a video with a smaller share of the requests scores 0. Default 0.
    pub eta: f64,
    /// Predicts from where each viewer is now, not from all that they asked for. Default true.
    pub playheads: bool,
    /// Adds up the viewers who approach a segment, and does not take the largest group. Default true.
    pub sum: bool,
    /// Also scores the segments just asked for, as the paper's equation 2 does. Default false.
    pub from_current: bool,
    /// Packs on past a segment that does not fit, and allows an exact fit. Default true.
    pub skip_misfits: bool,
}

impl Default for Stv {
    fn default() -> Self {
        Self {
            period_seconds: 10.0,
            segment_seconds: None,
            alpha: 1.0,
            eta: 0.0,
            playheads: true,
            sum: true,
            from_current: false,
            skip_misfits: true,
        }
    }
}
