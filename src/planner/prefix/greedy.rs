//! The marginal greedy: give the next channel to the video where it frees the most buffer.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use num_bigint::BigUint;

/// The buffer that each video needs for each number of channels, in one whole unit.
pub(super) trait Needs {
    fn videos(&self) -> usize;

    /// The most channels that `video` can use.
    fn most_channels(&self, video: usize) -> usize;

    /// Never rises with `channels`.
    fn need(&self, video: usize, channels: usize) -> BigUint;

    fn total(&self, channels: &[usize]) -> BigUint {
        let needs = channels.iter().enumerate();
        needs.map(|(video, &count)| self.need(video, count)).sum()
    }
}

/// When enough channels have been handed out.
#[derive(Clone, Copy)]
pub(super) enum Goal<'a> {
    Buffer(&'a BigUint),
    Channels(usize),
}

/// More channels for one video. Steps order by the buffer that they free per channel.
#[derive(PartialEq, Eq)]
pub(super) struct Step {
    pub(super) video: usize,
    pub(super) channels: usize,
    pub(super) frees: BigUint,
}

impl Ord for Step {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_rate = if self.channels == other.channels {
            self.frees.cmp(&other.frees)
        } else {
            (&self.frees * other.channels).cmp(&(&other.frees * self.channels))
        };
        by_rate
            .then(other.video.cmp(&self.video))
            .then(other.channels.cmp(&self.channels))
    }
}

impl PartialOrd for Step {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// Takes the best steps of at most `stride` channels until `goal` is met, and returns each video's
/// channels with the last step. With no bound on the stride it walks each video's convex hull.
pub(super) fn walk(
    needs: &impl Needs,
    goal: Goal<'_>,
    stride: usize,
) -> Option<(Vec<usize>, Option<Step>)> {
    let mut channels = vec![0; needs.videos()];
    let (mut buffer, mut count, mut last) = (needs.total(&channels), 0, None);
    let mut steps: BinaryHeap<Step> = (0..needs.videos())
        .filter_map(|video| best_step(needs, video, 0, stride))
        .collect();
    while match goal {
        Goal::Buffer(limit) => buffer > *limit,
        Goal::Channels(wanted) => count < wanted,
    } {
        let step = steps.pop()?;
        channels[step.video] += step.channels;
        count += step.channels;
        buffer -= &step.frees;
        steps.extend(best_step(needs, step.video, channels[step.video], stride));
        last = Some(step);
    }
    Some((channels, last))
}

fn best_step(needs: &impl Needs, video: usize, from: usize, stride: usize) -> Option<Step> {
    let need = needs.need(video, from);
    let mut best: Option<Step> = None;
    for channels in 1..=stride.min(needs.most_channels(video) - from) {
        // Not even freeing everything would beat the best from here on.
        if (best.as_ref()).is_some_and(|best| &need * best.channels <= &best.frees * channels) {
            break;
        }
        let frees = &need - needs.need(video, from + channels);
        best = best.max(Some(Step {
            video,
            channels,
            frees,
        }));
    }
    best
}
