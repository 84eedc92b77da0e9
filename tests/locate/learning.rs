//! What traffic teaches, and what it cannot undo.

use std::sync::Barrier;

use millpond::locate::Locator;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::fill;

/// Names whose index is not where it seems to be, or that do not look like segments.
const AMBIGUOUS: [&str; 7] = [
    "/a/bunny/{n}_{r}.ts",
    "/b/bunny/part-{n}-of-900-{r}.m4s",
    "/c/bunny/{n}/piece_{r}.m4s",
    "/d/bunny/{n}/media.m4s",
    "/e/bunny/{n}",
    "/f/bunny/out{n}.mp4",
    "/g/bunny/get.php?user=77&at={n}",
];

fn play(locator: &Locator, name: &str, indices: impl IntoIterator<Item = u64>) {
    for index in indices {
        locator.locate(&fill(name, "1", index));
    }
}

fn index(locator: &Locator, name: &str, index: u64) -> Option<u64> {
    Some(locator.peek(&fill(name, "2", index))?.segment().index())
}

#[test]
fn the_number_that_advances_becomes_the_index() {
    for name in AMBIGUOUS {
        for stride in [1, 180_180] {
            let locator = Locator::new();
            assert_ne!(index(&locator, name, 40), Some(40), "{name}");
            play(&locator, name, (100..108).map(|step| step * stride));
            assert_eq!(index(&locator, name, 40), Some(40), "{name}");
            let other_film = name.replace("bunny", "sintel");
            assert_eq!(index(&locator, &other_film, 40), Some(40), "{name}");
        }
    }
}

#[test]
fn peeking_teaches_nothing() {
    let locator = Locator::new();
    assert!((100..200).all(|at| index(&locator, AMBIGUOUS[0], at) == Some(2)));
}

#[test]
fn numbered_videos_and_renditions_are_not_taken_for_indices() {
    let (locator, mut rng) = (Locator::new(), StdRng::seed_from_u64(1));
    // Clips are published in a row, and each is watched for a few segments.
    for clip in 0..500 {
        for at in 0..rng.random_range(1..12) {
            for rendition in 0..5 {
                for name in ["/shorts/{c}/{r}_{n}.ts", "/clips/{c}/{n}.m4s"] {
                    let url =
                        fill(name, &rendition.to_string(), at).replace("{c}", &clip.to_string());
                    assert_eq!(locator.locate(&url).unwrap().segment().index(), at, "{url}");
                }
            }
        }
    }
}

#[test]
fn junk_does_not_change_what_was_learned() {
    let (locator, mut rng) = (Locator::new(), StdRng::seed_from_u64(2));
    for name in AMBIGUOUS {
        play(&locator, name, 100..120);
    }
    // The same names in other folders, each with the other number advancing.
    for _ in 0..1000 {
        let name = AMBIGUOUS[rng.random_range(0..3)]
            .replace("bunny", &format!("j{}", rng.random::<u32>()));
        for step in 0..20 {
            locator.locate(&fill(&name, &step.to_string(), 5));
        }
    }
    for name in AMBIGUOUS {
        assert_eq!(index(&locator, name, 40), Some(40), "{name}");
    }
}

#[test]
fn threads_learn_together() {
    let (locator, start) = (Locator::new(), Barrier::new(2 * AMBIGUOUS.len()));
    std::thread::scope(|scope| {
        for name in AMBIGUOUS.iter().chain(&AMBIGUOUS) {
            scope.spawn(|| {
                start.wait();
                play(&locator, name, 100..400);
            });
        }
    });
    for name in AMBIGUOUS {
        assert_eq!(index(&locator, name, 40), Some(40), "{name}");
    }
}

#[test]
fn any_text_is_read_alike_by_two_locators() {
    let pieces: Vec<_> =
        "/ / / / - _ . ; ? & = # % ( , :// + é 𝟙 0 7 41 720 1760104540 99999999999999999999 \
        seg v a k p x _w _w1234567 audio hd vod token eyJ .ts .ts .mp4 9f86d081884c7d659a2f"
            .split(' ')
            .collect();
    let (one, other, mut rng) = (Locator::new(), Locator::new(), StdRng::seed_from_u64(3));
    let mut placed = 0;
    for _ in 0..50_000 {
        let len = rng.random_range(0..30);
        let url: String = (0..len)
            .map(|_| pieces[rng.random_range(0..pieces.len())])
            .collect();
        let position = one.locate(&url);
        assert_eq!(
            (position, position),
            (other.locate(&url), one.peek(&url)),
            "{url}"
        );
        placed += usize::from(position.is_some());
    }
    assert!(placed > 100, "{placed}");
    assert_eq!(one.locate(&("/a".repeat(40_000) + "/seg1.ts")), None);
}
