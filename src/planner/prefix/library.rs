//! Dividing one buffer among videos that can be cut anywhere.

use num_bigint::BigUint;
use num_integer::Integer;
use serde::{Deserialize, Serialize};

use super::greedy::{Goal, Needs, walk};
use super::{Objective, Ratio, Series, exact, global, pba};
use crate::planner::InputError;

/// How a buffer is divided.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Optimal for every series.
    #[default]
    Exact,
    /// The paper's PBA with MBU. A series that is not convex gets the exact method instead.
    Pba,
    /// The marginal greedy. A series that is not convex gets the exact method instead.
    Greedy,
    /// The baseline: the same buffer for every video.
    Even,
}

/// The channels of each video, and the buffer that their prefixes take.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Allocation {
    /// Channels for each video, in the order of the lengths.
    pub channels: Vec<usize>,
    /// The least buffer that allows them.
    pub buffer: Ratio,
}

impl Allocation {
    /// The channels of all videos together.
    pub fn total(&self) -> usize {
        self.channels.iter().sum()
    }
}

/// Videos that share one proxy buffer. Lengths and buffers share any one unit.
///
/// ```
/// use millpond::planner::prefix::{Library, Method, Series};
///
/// let library = Library::new(&Series::default(), &[30, 70, 80])?;
/// assert_eq!(library.allocate(&45.into(), Method::Exact)?.channels, [2, 2, 2]);
/// assert_eq!(library.allocate(&45.into(), Method::Even)?.total(), 7);
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Library {
    series: Series,
    lengths: Vec<u64>,
    /// Each prefix share over their common denominator, which is `shares[0]`.
    shares: Vec<BigUint>,
}

impl Library {
    /// Videos of `lengths`, broadcast by `series`.
    ///
    /// # Errors
    ///
    /// If there is no video, or one of length 0.
    pub fn new(series: &Series, lengths: &[u64]) -> Result<Self, InputError> {
        if lengths.is_empty() {
            return Err(InputError::new("lengths", "is empty"));
        }
        if let Some(at) = lengths.iter().position(|&length| length == 0) {
            return Err(InputError::new(format!("lengths[{at}]"), "is 0"));
        }
        let spans = series.spans();
        let unit = (spans.iter()).fold(BigUint::from(1u8), |unit, &span| unit.lcm(&span.into()));
        Ok(Self {
            series: series.clone(),
            lengths: lengths.to_vec(),
            shares: spans.iter().map(|&span| &unit / span).collect(),
        })
    }

    /// Divides `buffer`. All methods but the even split give the fewest channels, and with those
    /// the least buffer.
    ///
    /// # Errors
    ///
    /// If the buffer is too small for the series to reach the end of every video.
    pub fn allocate(&self, buffer: &Ratio, method: Method) -> Result<Allocation, InputError> {
        let limit = buffer.floor_times(&self.shares[0]);
        let channels = match method {
            Method::Even => self.even_split(&limit),
            Method::Pba if self.series.is_convex() => self.pba(&limit),
            Method::Greedy if self.series.is_convex() => {
                walk(self, Goal::Buffer(&limit), 1).map(|(channels, _)| channels)
            }
            _ => exact::solve(self, Goal::Buffer(&limit)),
        };
        let channels = channels.ok_or_else(|| {
            let terms = self.series.terms().len();
            let problem = format!("is too small, even with {terms} channels for a video");
            InputError::new("buffer", problem)
        })?;
        Ok(self.allocation(channels))
    }

    /// The allocation of `channels` channels in all that takes the least buffer.
    ///
    /// # Errors
    ///
    /// If the series has too few terms to use that many.
    pub fn least_buffer(&self, channels: usize) -> Result<Allocation, InputError> {
        let found = exact::solve(self, Goal::Channels(channels)).ok_or_else(|| {
            let most = self.lengths.len() * self.series.terms().len();
            InputError::new("channels", format!("is more than the {most} of use"))
        })?;
        Ok(self.allocation(found))
    }

    /// The allocation of `buffer` that minimises `objective`, local delivery included. `rates` has
    /// each video's requests per unit of length.
    ///
    /// # Errors
    ///
    /// As [`cost`](Self::cost) and [`allocate`](Self::allocate), and if the search passes two
    /// million partial allocations, which can take as few as some hundred videos.
    pub fn allocate_globally(
        &self,
        buffer: &Ratio,
        objective: Objective,
        rates: &[f64],
    ) -> Result<Allocation, InputError> {
        let costs = self.costs(objective, rates)?;
        let decoupled = self.allocate(buffer, Method::Exact)?.channels;
        let limit = buffer.floor_times(&self.shares[0]);
        let channels = global::solve(self, &costs, &limit, decoupled)?;
        Ok(self.allocation(channels))
    }

    /// The value of `objective` when each video has `channels` and `rates` requests per unit of
    /// length.
    ///
    /// # Errors
    ///
    /// If a rate or the weight is negative or not finite, or a list does not match the videos.
    pub fn cost(
        &self,
        channels: &[usize],
        objective: Objective,
        rates: &[f64],
    ) -> Result<f64, InputError> {
        let costs = self.costs(objective, rates)?;
        let chosen = costs.iter().zip(channels).map(|(row, &at)| row.get(at));
        let sum: Option<f64> = chosen.sum();
        sum.filter(|_| channels.len() == costs.len())
            .ok_or_else(|| {
                let problem = "needs one count for each video, within the series' terms";
                InputError::new("channels", problem)
            })
    }

    fn costs(&self, objective: Objective, rates: &[f64]) -> Result<Vec<Vec<f64>>, InputError> {
        if rates.len() != self.lengths.len() {
            let problem = "needs one rate for each video";
            return Err(InputError::new("rates", problem));
        }
        InputError::non_negative("beta", objective.beta)?;
        let videos = self.lengths.iter().zip(rates).enumerate();
        videos
            .map(|(at, (&length, &rate))| {
                InputError::non_negative(format_args!("rates[{at}]"), rate)?;
                Ok(objective.by_channels(&self.series, rate * length as f64))
            })
            .collect()
    }

    fn even_split(&self, limit: &BigUint) -> Option<Vec<usize>> {
        let each = limit / self.lengths.len();
        let channels = |&length: &u64| {
            let count = self.shares.partition_point(|share| share * length > each);
            (count < self.shares.len()).then_some(count)
        };
        self.lengths.iter().map(channels).collect()
    }

    fn pba(&self, limit: &BigUint) -> Option<Vec<usize>> {
        // A short series may not reach the end of a long video from an even share.
        let longest = || vec![self.series.terms().len(); self.lengths.len()];
        let start = self.even_split(limit).unwrap_or_else(longest);
        (self.total(&start) <= *limit).then(|| pba::improve(self, start, limit))
    }

    fn allocation(&self, channels: Vec<usize>) -> Allocation {
        let buffer = Ratio::of(self.total(&channels), self.shares[0].clone());
        Allocation { channels, buffer }
    }
}

impl Needs for Library {
    fn videos(&self) -> usize {
        self.lengths.len()
    }

    fn most_channels(&self, _: usize) -> usize {
        self.series.terms().len()
    }

    fn need(&self, video: usize, channels: usize) -> BigUint {
        &self.shares[channels] * self.lengths[video]
    }
}
