//! Fills that readers follow.

use std::task::Poll;

use millpond::{Cache, Found, InsertOptions, Preset, Reader, Segment, StreamError, Writer};

use crate::{KIB, MIB, key, lead, lru, poll, value};

fn stream(cache: &Cache, key: Segment, len: Option<u64>) -> (Writer, Reader) {
    lead(cache, key).stream(len, InsertOptions::default())
}

fn follow(cache: &Cache, key: Segment) -> Reader {
    match cache.lookup(&key).try_now() {
        Some(Found::Follow(reader)) => reader,
        other => panic!("expected a stream, found {other:?}"),
    }
}

fn read_all(mut reader: Reader) -> Result<Vec<u8>, StreamError> {
    let chunks = std::iter::from_fn(|| reader.chunk().transpose());
    Ok(chunks.collect::<Result<Vec<_>, _>>()?.concat())
}

#[test]
fn fills_past_the_budget_are_served_uncached() {
    for len in [Some(MIB), None] {
        let cache: Cache = Cache::builder(8 * MIB).build().unwrap();
        let mut fills: Vec<_> = (0..32)
            .map(|index| stream(&cache, key(index), len))
            .collect();
        for _ in 0..16 {
            for (writer, _) in &mut fills {
                writer.write(&value(64 * KIB)).unwrap();
                assert!(cache.stats().bytes <= 8 * MIB);
            }
        }
        let cached = fills
            .iter()
            .filter(|(writer, _)| writer.is_cached())
            .count();
        assert!((6..8).contains(&cached), "{cached} cached");
        for (writer, reader) in fills {
            writer.finish().unwrap();
            assert_eq!(read_all(reader).unwrap(), value(MIB));
        }
        assert_eq!(cache.stats().bytes, cached as u64 * (MIB + 128));
    }
}

#[test]
fn a_dropped_writer_breaks_every_reader_and_leaves_nothing() {
    let cache = lru(8 * MIB).build().unwrap();
    let (mut writer, mut first) = stream(&cache, key(0), Some(MIB));
    writer.write(&value(64 * KIB)).unwrap();
    assert_eq!(first.chunk(), Ok(Some(value(64 * KIB))));
    let second = follow(&cache, key(0));
    assert_eq!((cache.stats().bytes, writer.readers()), (MIB, 2));
    drop(writer);
    assert_eq!(
        [first, second].map(read_all),
        [Err(StreamError::Abandoned), Err(StreamError::Abandoned)]
    );
    assert_eq!((cache.get(&key(0)), cache.stats().bytes), (None, 0));
}

#[test]
fn a_wrong_length_is_never_a_short_value() {
    let cache = lru(MIB).build().unwrap();
    for written in [3, 5] {
        let (mut writer, reader) = stream(&cache, key(0), Some(4));
        let wrong = StreamError::WrongLength {
            announced: 4,
            written,
        };
        assert_eq!(writer.write(&value(written)).is_ok(), written < 4);
        assert_eq!(
            (writer.finish(), read_all(reader)),
            (Err(wrong), Err(wrong))
        );
        assert_eq!(cache.stats().bytes, 0);
    }
}

#[test]
fn a_late_reader_starts_where_it_asks() {
    let cache = lru(MIB).build().unwrap();
    let (mut writer, _) = stream(&cache, key(0), None);
    writer.write(b"abc").unwrap();
    let [whole, mut part, mut beyond] = [(); 3].map(|()| follow(&cache, key(0)));
    part.skip(4);
    beyond.skip(u64::MAX);
    assert!(poll(&mut Box::pin(part.chunk_async())).is_pending());
    writer.write(b"def").unwrap();
    writer.finish().unwrap();
    assert_eq!(
        [whole, part, beyond].map(|reader| read_all(reader).unwrap()),
        [&b"abcdef"[..], b"ef", b""]
    );
}

#[test]
fn a_whole_value_waiter_follows_a_stream_or_takes_over_from_it() {
    for finishes in [true, false] {
        let (cache, key) = (lru(MIB).build().unwrap(), key(0));
        let (mut writer, _) = stream(&cache, key, None);
        let mut waiter =
            Box::pin(cache.get_or_load_async(&key, || async { Ok::<_, ()>("own".into()) }));
        writer.write(b"str").unwrap();
        assert!(poll(&mut waiter).is_pending());
        writer.write(b"eam").unwrap();
        if finishes {
            writer.finish().unwrap()
        } else {
            drop(writer)
        }
        assert_eq!(
            poll(&mut waiter),
            Poll::Ready(Ok(if finishes { "stream" } else { "own" }.into()))
        );
    }
}

#[test]
fn an_uncached_stream_waits_for_its_readers_until_they_are_cut() {
    let cache = lru(KIB).build().unwrap();
    let (mut writer, mut quick) = stream(&cache, key(0), None);
    let slow = follow(&cache, key(0));
    for round in 0..20u8 {
        writer.write(&[round; 64 << 10]).unwrap();
        assert_eq!(quick.chunk().unwrap().unwrap(), [round; 64 << 10][..]);
        assert_eq!(
            poll(&mut Box::pin(writer.ready_async())).is_pending(),
            round == 4
        );
        writer.cut_slow_readers();
    }
    assert_eq!(read_all(slow), Err(StreamError::TooSlow));
    drop(lead(&cache, key(0)));
    writer.finish().unwrap();
    assert_eq!((quick.chunk(), cache.stats().bytes), (Ok(None), 0));
}

#[test]
fn shrinking_takes_a_fills_room_but_not_its_bytes() {
    let cache = lru(MIB).build().unwrap();
    let (mut writer, reader) = stream(&cache, key(0), Some(MIB));
    cache.resize(KIB);
    assert_eq!((writer.is_cached(), cache.stats().bytes), (false, 0));
    writer.write(&value(MIB)).unwrap();
    writer.finish().unwrap();
    assert_eq!(
        (read_all(reader).unwrap().len() as u64, cache.stats().bytes),
        (MIB, 0)
    );
}

#[test]
fn admission_is_asked_before_a_stream_of_unknown_length_evicts() {
    let cache = lru(10).preset(Preset::TinyLfu).build().unwrap();
    cache.insert(key(0), value(10)).unwrap();
    (0..5).for_each(|_| drop(cache.get(&key(0))));
    let (mut writer, _) = stream(&cache, key(1), None);
    writer.write(&value(10)).unwrap();
    writer.finish().unwrap();
    assert_eq!(cache.keys(), [key(0)]);
}
