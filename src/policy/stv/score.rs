//! The chunk score: equations 3 to 8.

use std::borrow::Cow;

use super::Stv;
use crate::Segment;
use crate::plan::SegmentDemand;

/// The most segments ahead of a viewer that are scored.
const MAX_STEPS: u64 = 64;
/// Assumed where no size has been seen.
const USUAL_SEGMENT_SECONDS: f64 = 4.0;

/// A segment that viewers are expected to ask for, from [`Stv::scores`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scored {
    /// The segment.
    pub segment: Segment,
    /// Its expected share of the next period's requests.
    pub score: f64,
    /// Its size if that is known, and otherwise the mean of its neighbours'.
    pub bytes: u64,
}

impl Scored {
    /// `segment`, which has `bytes` bytes, with `score`.
    pub fn new(segment: Segment, score: f64, bytes: u64) -> Self {
        Self {
            segment,
            score,
            bytes,
        }
    }
}

/// What all bitrates of one video share.
struct Pace {
    /// L: how many segments a viewer plays in a period.
    steps: u64,
    segment_seconds: f64,
}

impl Stv {
    /// Scores the `rows` of a period of `seconds`. `stated` may know a video's segment length.
    pub(crate) fn score_rows(
        &self,
        rows: &[SegmentDemand],
        seconds: f64,
        stated: impl Fn(u64) -> Option<f64>,
    ) -> Vec<Scored> {
        let rows = tidy(rows);
        let total = requests(&rows);
        let weights: Vec<f64> = (0..=MAX_STEPS).map(|k| self.alpha.powi(k as i32)).collect();
        let (mut scores, mut viewers) = (Vec::with_capacity(2 * rows.len()), Vec::new());
        for video in rows.chunk_by(|a, b| a.segment.video() == b.segment.video()) {
            if requests(video) / total < self.eta {
                continue;
            }
            let stated = stated(video[0].segment.video()).or(self.segment_seconds);
            let pace = Pace::of(video, seconds, stated);
            for stream in video.chunk_by(|a, b| a.segment.kbps() == b.segment.kbps()) {
                viewers.clear();
                viewers.extend(
                    stream
                        .iter()
                        .map(|row| (row.segment.index(), row.requests as f64)),
                );
                if self.playheads {
                    keep_playheads(&mut viewers, pace.steps);
                }
                let start = scores.len();
                let size = mean_size(stream, &pace);
                self.look_ahead(
                    &viewers,
                    &weights[..=pace.steps as usize],
                    |index, score| {
                        let segment = Segment::new(
                            stream[0].segment.video(),
                            stream[0].segment.kbps(),
                            index,
                        );
                        scores.push(Scored::new(segment, score, size));
                    },
                );
                finish(&mut scores[start..], stream, requests(stream) / total);
            }
        }
        scores
    }

    /// Gives `found` each index that `viewers` reach within the steps of `weights`, in order.
    fn look_ahead(&self, viewers: &[(u64, f64)], weights: &[f64], mut found: impl FnMut(u64, f64)) {
        let (nearest, steps) = (u64::from(!self.from_current), weights.len() as u64 - 1);
        let (mut behind, mut next) = (0, 0);
        for &(at, _) in viewers {
            let end = at.saturating_add(steps + 1);
            for index in next.max(at.saturating_add(nearest))..end {
                while index - viewers[behind].0 > steps {
                    behind += 1;
                }
                let near = viewers[behind..]
                    .iter()
                    .take_while(|v| v.0 <= index - nearest);
                let parts = near.map(|&(from, count)| count * weights[(index - from) as usize]);
                let score = if self.sum {
                    parts.sum()
                } else {
                    parts.fold(0.0, f64::max)
                };
                if score > 0.0 && score.is_finite() {
                    found(index, score);
                }
            }
            next = end;
        }
    }
}

impl Pace {
    fn of(video: &[SegmentDemand], period: f64, stated: Option<f64>) -> Self {
        // A measured period runs a little over, and a length told from sizes is rough.
        let (segment_seconds, slack) =
            stated.map_or_else(|| (seconds_from_sizes(video), 0.25), |s| (s, 0.02));
        let steps = (period / segment_seconds - slack).ceil() as u64;
        Self {
            steps: steps.clamp(1, MAX_STEPS),
            segment_seconds,
        }
    }
}

fn seconds_from_sizes(video: &[SegmentDemand]) -> f64 {
    let (mut bytes, mut kbps) = (0.0, 0.0);
    for row in video
        .iter()
        .filter(|row| row.bytes > 0 && row.segment.kbps() > 0)
    {
        bytes += row.bytes as f64;
        kbps += f64::from(row.segment.kbps());
    }
    if bytes > 0.0 {
        (bytes / (kbps * 125.0)).clamp(1.0, 10.0)
    } else {
        USUAL_SEGMENT_SECONDS
    }
}

fn mean_size(stream: &[SegmentDemand], pace: &Pace) -> u64 {
    let known = stream.iter().filter(|row| row.bytes > 0);
    let (sum, count) = known.fold((0.0, 0.0), |(sum, count), row| {
        (sum + row.bytes as f64, count + 1.0)
    });
    let nominal = f64::from(stream[0].segment.kbps()) * 125.0 * pace.segment_seconds;
    ((if count > 0.0 { sum / count } else { nominal }) as u64).max(1)
}

fn requests(rows: &[SegmentDemand]) -> f64 {
    rows.iter().map(|row| row.requests as f64).sum()
}

/// `rows` in segment order, each segment once.
fn tidy(rows: &[SegmentDemand]) -> Cow<'_, [SegmentDemand]> {
    if rows.is_sorted_by(|a, b| a.segment < b.segment) {
        return Cow::Borrowed(rows);
    }
    let mut rows = rows.to_vec();
    rows.sort_unstable_by_key(|row| row.segment);
    rows.dedup_by(|row, kept| {
        let same = row.segment == kept.segment;
        if same {
            kept.requests = kept.requests.saturating_add(row.requests);
            kept.bytes = kept.bytes.max(row.bytes);
        }
        same
    });
    Cow::Owned(rows)
}

/// Leaves of each count the viewers whose latest request it is.
///
/// A viewer who stands at `n` has also asked for the `steps - 1` segments before it, so from the
/// front backwards those are taken off. It needs no viewer ids.
fn keep_playheads(counts: &mut [(u64, f64)], steps: u64) {
    for i in (0..counts.len()).rev() {
        let (at, count) = counts[i];
        let ahead = counts[i + 1..]
            .iter()
            .take_while(|later| later.0 - at < steps);
        counts[i].1 = (count - ahead.map(|later| later.1).sum::<f64>()).max(0.0);
    }
}

/// Scales one stream's scores to add up to `share`, and puts in the sizes that are known.
fn finish(scores: &mut [Scored], stream: &[SegmentDemand], share: f64) {
    let scale = share / scores.iter().map(|scored| scored.score).sum::<f64>();
    let mut rows = stream.iter().filter(|row| row.bytes > 0).peekable();
    for scored in scores {
        scored.score *= scale;
        let index = scored.segment.index();
        while let Some(row) = rows.next_if(|row| row.segment.index() <= index) {
            if row.segment.index() == index {
                scored.bytes = row.bytes;
            }
        }
    }
}
