//! The progressions of segment sizes, and the channels that they need.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Ratio;
use crate::planner::InputError;

const MAX_TERMS: usize = 64;
const MAX_SPAN: u64 = 1 << 32;

/// The sizes of a video's broadcast segments, as multiples of its prefix. Each takes one channel.
///
/// It parses from `skyscraper`, `dynamic-skyscraper`, `modified-skyscraper`, `gdb3` to `gdb6`, or a
/// list of terms. The named series run until the prefix is 2⁻³² of the video.
///
/// ```
/// use millpond::planner::prefix::{Ratio, Series};
///
/// let series: Series = "skyscraper".parse()?;
/// assert_eq!(series.terms()[..5], [1, 2, 2, 5, 5]);
/// assert_eq!(series.channels(&Ratio::new(1, 5))?, 3);
/// assert_eq!(series.prefix(3), Some(Ratio::new(1, 6)));
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Written", into = "Written")]
pub struct Series {
    terms: Vec<u64>,
    /// `spans[i]` is the prefix and `i` segments together, in prefixes.
    spans: Vec<u64>,
}

impl Series {
    /// A series of your own, of 1 to 64 terms.
    ///
    /// # Errors
    ///
    /// If a term is 0, or exceeds the prefix and the earlier terms together: some viewer would
    /// reach that segment before it came round.
    pub fn new(terms: &[u64]) -> Result<Self, InputError> {
        if !(1..=MAX_TERMS).contains(&terms.len()) {
            let problem = format!("has {} terms, but needs 1 to {MAX_TERMS}", terms.len());
            return Err(InputError::new("series", problem));
        }
        let mut spans = vec![1];
        for (at, &term) in terms.iter().enumerate() {
            let most = spans[at];
            let problem = if !(1..=most).contains(&term) {
                format!("is {term}, but must be 1 to {most} for playback not to stall")
            } else if most + term > MAX_SPAN {
                format!("takes the sum of the terms past {MAX_SPAN}")
            } else {
                spans.push(most + term);
                continue;
            };
            return Err(InputError::new(format!("series[{at}]"), problem));
        }
        let terms = terms.to_vec();
        Ok(Self { terms, spans })
    }

    /// The series whose next term is `rule` of those before it.
    fn by_rule(rule: impl Fn(&[u64]) -> u64) -> Self {
        let (mut terms, mut spans) = (Vec::new(), vec![1]);
        loop {
            let term = rule(&terms);
            let span = spans[terms.len()] + term;
            if span > MAX_SPAN {
                return Self { terms, spans };
            }
            terms.push(term);
            spans.push(span);
        }
    }

    pub(super) fn modified_skyscraper() -> Self {
        Self::by_rule(|before| before.get(1..).map_or(1, skyscraper))
    }

    /// The segment sizes, first to last.
    pub fn terms(&self) -> &[u64] {
        &self.terms
    }

    pub(super) fn spans(&self) -> &[u64] {
        &self.spans
    }

    /// The least share of a video to cache so that the rest takes `channels` channels, or `None`
    /// if the series has fewer terms.
    pub fn prefix(&self, channels: usize) -> Option<Ratio> {
        self.spans.get(channels).map(|&span| Ratio::new(1, span))
    }

    /// The channels that a video takes when the share `prefix` of it is cached.
    ///
    /// # Errors
    ///
    /// If the prefix is 0, or too short for the series to reach the end of the video.
    pub fn channels(&self, prefix: &Ratio) -> Result<usize, InputError> {
        let whole = Ratio::from(1);
        self.reach("prefix", |span| prefix.scaled(span) >= whole)
    }

    /// The channels that a video of `length` takes with no proxy, where viewers wait up to
    /// `first_segment` to start.
    ///
    /// # Errors
    ///
    /// If the first segment is too short for the series to reach the end of the video.
    pub fn channels_without_proxy(
        &self,
        length: &Ratio,
        first_segment: &Ratio,
    ) -> Result<usize, InputError> {
        self.reach("first_segment", |span| {
            first_segment.scaled(span - 1) >= *length
        })
    }

    /// The channels under optimised regional caching (ORC), a baseline: the video is segmented as
    /// with no proxy, the last segment cut short, and `buffer` takes whole leading segments.
    ///
    /// # Errors
    ///
    /// As [`channels_without_proxy`](Self::channels_without_proxy).
    pub fn channels_with_orc(
        &self,
        length: &Ratio,
        first_segment: &Ratio,
        buffer: &Ratio,
    ) -> Result<usize, InputError> {
        let segments = self.channels_without_proxy(length, first_segment)?;
        if buffer >= length {
            return Ok(0);
        }
        let fits = |span: &&u64| first_segment.scaled(**span - 1) <= *buffer;
        Ok(segments - self.spans[1..=segments].iter().take_while(fits).count())
    }

    /// Whether each further channel saves no more buffer than the one before.
    pub fn is_convex(&self) -> bool {
        self.spans.windows(3).all(|spans| {
            let [a, b, c] = [0, 1, 2].map(|at| u128::from(spans[at]));
            (b - a) * c >= (c - b) * a
        })
    }

    /// The fewest channels whose span is `enough`.
    pub(super) fn reach(
        &self,
        field: &str,
        enough: impl Fn(u64) -> bool,
    ) -> Result<usize, InputError> {
        let channels = self.spans.partition_point(|&span| !enough(span));
        if channels == self.spans.len() {
            let terms = self.terms.len();
            let problem = format!("is too small: the series' {terms} terms end before the video");
            return Err(InputError::new(field, problem));
        }
        Ok(channels)
    }
}

/// Skyscraper.
impl Default for Series {
    fn default() -> Self {
        Self::by_rule(skyscraper)
    }
}

impl FromStr for Series {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Self, InputError> {
        let name = text.replace(['-', '_', ' ', '(', ')'], "").to_lowercase();
        Ok(match name.as_str() {
            "skyscraper" => Self::default(),
            "dynamicskyscraper" => Self::by_rule(|before| 1 << before.len().div_ceil(2)),
            "modifiedskyscraper" => Self::modified_skyscraper(),
            "gdb3" => Self::by_rule(|before| gdb(3, before)),
            "gdb4" => Self::by_rule(|before| gdb(4, before)),
            "gdb5" => Self::by_rule(|before| gdb(5, before)),
            "gdb6" => Self::by_rule(|before| gdb(6, before)),
            _ => return Self::new(&parse_terms(text)?),
        })
    }
}

/// A series in an input file.
#[derive(Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected the name of a series or a list of whole numbers"
)]
enum Written {
    Name(String),
    Terms(Vec<u64>),
}

impl TryFrom<Written> for Series {
    type Error = InputError;

    fn try_from(written: Written) -> Result<Self, InputError> {
        match written {
            Written::Name(name) => name.parse(),
            Written::Terms(terms) => Self::new(&terms),
        }
    }
}

impl From<Series> for Written {
    fn from(series: Series) -> Self {
        Self::Terms(series.terms)
    }
}

fn parse_terms(text: &str) -> Result<Vec<u64>, InputError> {
    let words = text.split([',', ';', ' ']).filter(|word| !word.is_empty());
    words
        .map(str::parse)
        .collect::<Result<_, _>>()
        .map_err(|_| {
            let problem = format!(
                "{text:?} is unknown; use skyscraper, dynamic-skyscraper, modified-skyscraper, \
                 gdb3 to gdb6, or terms such as 1,2,2,5"
            );
            InputError::new("series", problem)
        })
}

fn skyscraper(before: &[u64]) -> u64 {
    match (before.last(), (before.len() + 1) % 4) {
        (None, _) => 1,
        (Some(1), _) => 2,
        (Some(last), 0) => 2 * last + 1,
        (Some(last), 2) => 2 * last + 2,
        (Some(&last), _) => last,
    }
}

/// Greedy disk-conserving broadcast.
fn gdb(k: usize, before: &[u64]) -> u64 {
    if before.len() < k {
        return 1 << before.len();
    }
    let recent = &before[before.len() + 1 - k..];
    recent.iter().sum::<u64>() / recent[0] * recent[0]
}
