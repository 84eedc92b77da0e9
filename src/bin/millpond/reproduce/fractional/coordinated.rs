//! A baseline that the paper lacks: whole videos, placed by caches that know of each other.

use std::collections::{BinaryHeap, HashSet};

use super::world::Viewer;

/// The videos of each of `caches`, which hold `storage` each. Again and again, a cache with room
/// gets the video with which it covers most viewers whom no cache covers yet.
pub(super) fn place(viewers: &[Viewer], caches: usize, storage: usize) -> Vec<HashSet<usize>> {
    let videos = viewers.iter().map(|it| it.video + 1).max().unwrap_or(0);
    let mut reached = vec![vec![Vec::new(); videos]; caches];
    for (number, viewer) in viewers.iter().enumerate() {
        for &cache in &viewer.caches {
            reached[cache][viewer.video].push(number);
        }
    }
    let pairs = (0..caches).flat_map(|cache| (0..videos).map(move |video| (cache, video)));
    let mut offers: BinaryHeap<_> = pairs.map(|(c, v)| (reached[c][v].len(), c, v)).collect();
    let (mut held, mut covered) = (vec![HashSet::new(); caches], vec![false; viewers.len()]);
    // Gains only fall, so an offer that is still true when it comes up is the best.
    while let Some((offered, cache, video)) = offers.pop() {
        if held[cache].len() == storage {
            continue;
        }
        let numbers = &reached[cache][video];
        let gain = numbers.iter().filter(|&&number| !covered[number]).count();
        if gain < offered {
            offers.push((gain, cache, video));
        } else {
            held[cache].insert(video);
            numbers.iter().for_each(|&number| covered[number] = true);
        }
    }
    held
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn caches_with_the_same_viewers_hold_different_videos() {
        let caches = vec![0, 1];
        let viewers = [0, 0, 0, 0, 1, 2, 2].map(|video| Viewer {
            video,
            caches: caches.clone(),
        });
        assert_eq!(place(&viewers, 2, 1), [[2].into(), [0].into()]);
    }
}
