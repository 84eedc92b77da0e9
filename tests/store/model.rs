//! Runs any sequence of operations against a cache and a plain map, and recounts every total after
//! each. The fuzzer shares this file.

use std::collections::BTreeMap;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use millpond::plan::{Hold, Partition, Plan};
use millpond::{
    Builder, Bytes, Cache, Found, InsertOptions, ManualClock, Reader, Removal, RemovalCause,
    Segment, Stats, Writer,
};

const OVERHEAD: u64 = 16;
const LADDER: [u32; 3] = [300, 1500, u32::MAX];
const INDICES: [u64; 6] = [0, 1, 2, 3, 4, u64::MAX];

/// An operation, a key, and two arguments.
pub(crate) type Step = [u8; 4];

struct Stream {
    writer: Writer,
    reader: Reader,
    key: Segment,
    bytes: Bytes,
    superseded: bool,
}

struct Model {
    cache: Cache,
    clock: ManualClock,
    now: Duration,
    removals: Receiver<Removal<Segment>>,
    /// Each value with its deadline. An entry leaves when the listener says so.
    entries: BTreeMap<Segment, (Bytes, Duration)>,
    streams: Vec<Stream>,
    hits: u64,
    misses: u64,
    evictions: u64,
    values_made: u32,
}

fn key(byte: u8) -> Segment {
    let byte = usize::from(byte);
    Segment::new(
        (byte / 18 % 3) as u64,
        LADDER[byte / 6 % 3],
        INDICES[byte % 6],
    )
}

/// Runs `steps` on the cache that `configure` describes, and returns its last statistics.
pub(crate) fn run(configure: impl FnOnce(Builder) -> Builder, steps: &[Step]) -> Stats {
    let (clock, (sender, removals)) = (ManualClock::new(), channel());
    let builder = Cache::builder(2000)
        .entry_overhead(OVERHEAD)
        .clock(clock.clone())
        .demand_rows(8);
    let mut model = Model {
        cache: configure(builder)
            .on_removal(move |gone| drop(sender.send(gone)))
            .build()
            .unwrap(),
        clock,
        now: Duration::ZERO,
        removals,
        entries: BTreeMap::new(),
        streams: Vec::new(),
        hits: 0,
        misses: 0,
        evictions: 0,
        values_made: 0,
    };
    for &step in steps {
        model.step(step);
        model.recount();
    }
    model.cache.stats()
}

impl Model {
    fn step(&mut self, [operation, key_byte, a, b]: Step) {
        // Time moves within a step, so that operations meet entries that have just expired.
        self.now += Duration::from_millis(u64::from(operation >> 5) * 100);
        self.clock.set(self.now);
        let key = key(key_byte);
        match operation % 32 {
            0..=8 => self.insert(key, a, None),
            9..=11 => self.insert(key, a, Some(Duration::from_millis(u64::from(b) * 20))),
            12..=17 => assert_eq!(self.cache.get(&key), self.request(key)),
            18..=20 => self.load(key, a),
            21..=23 => self.start_stream(key, a, b),
            24..=26 => self.end_stream(a, b),
            27 => {
                assert_eq!(self.cache.remove(&key), self.live(key));
                self.expect_gone(|other| other == key);
            }
            28 if a < 64 => {
                self.cache.clear();
                self.expect_gone(|_| true);
            }
            28 => {
                let live = self
                    .entries
                    .keys()
                    .filter(|other| other.video() == key.video() && self.live(**other).is_some());
                assert_eq!(live.count(), self.cache.purge_video(key.video()));
                self.expect_gone(|other| other.video() == key.video());
            }
            29 => self.cache.resize(u64::from(a) * 16),
            _ => self.apply(key, a, b),
        }
    }

    /// Bytes that no earlier value had, as far as `len` allows.
    fn value(&mut self, len: u8) -> Bytes {
        self.values_made += 1;
        self.values_made
            .to_le_bytes()
            .into_iter()
            .cycle()
            .take(len.into())
            .collect()
    }

    fn live(&self, key: Segment) -> Option<Bytes> {
        self.entries
            .get(&key)
            .filter(|(_, deadline)| self.now < *deadline)
            .map(|(bytes, _)| bytes.clone())
    }

    fn request(&mut self, key: Segment) -> Option<Bytes> {
        let live = self.live(key);
        *(if live.is_some() {
            &mut self.hits
        } else {
            &mut self.misses
        }) += 1;
        live
    }

    fn insert(&mut self, key: Segment, len: u8, ttl: Option<Duration>) {
        let (bytes, options) = (self.value(len), InsertOptions::default());
        let stored = self.cache.insert_with(
            key,
            bytes.clone(),
            ttl.into_iter().fold(options, InsertOptions::ttl),
        );
        self.supersede(|other| other == key);
        if ttl == Some(Duration::ZERO) {
            // It leaves as it comes, and takes only the old value with it.
            let mut left: Vec<_> = self.removals.try_iter().collect();
            let own = left.pop().map(|gone| (gone.key, gone.bytes, gone.cause));
            assert_eq!(own, Some((key, bytes, RemovalCause::Expired)));
            left.into_iter().for_each(|gone| self.hear_of(gone));
            return assert!(stored.is_ok() && !self.entries.contains_key(&key));
        }
        self.hear();
        if stored.is_ok() {
            let deadline = ttl.map_or(Duration::MAX, |ttl| self.now + ttl);
            assert!(
                self.entries.insert(key, (bytes, deadline)).is_none(),
                "the old value left unannounced"
            );
        }
    }

    fn is_loading(&self, key: Segment) -> bool {
        self.streams
            .iter()
            .any(|stream| stream.key == key && !stream.superseded)
    }

    fn load(&mut self, key: Segment, len: u8) {
        if self.is_loading(key) {
            return;
        }
        let (bytes, live) = (self.value(len), self.request(key));
        let loaded = self.cache.get_or_load(&key, || Ok::<_, ()>(bytes.clone()));
        assert_eq!(loaded.unwrap(), live.clone().unwrap_or(bytes.clone()));
        if live.is_none() {
            self.may_be_stored(key, bytes);
        }
    }

    fn may_be_stored(&mut self, key: Segment, bytes: Bytes) {
        self.hear();
        if self.cache.peek(&key).is_some() {
            self.entries.insert(key, (bytes, Duration::MAX));
        }
    }

    fn start_stream(&mut self, key: Segment, len: u8, known: u8) {
        let live = self.request(key);
        let found = self
            .cache
            .lookup(&key)
            .try_now()
            .expect("no load is silent");
        match found {
            Found::Hit(item) => assert_eq!(Some(item.bytes), live),
            Found::Loaded(_) => panic!("nobody has loaded {key}"),
            Found::Follow(_) => assert!(self.is_loading(key)),
            Found::Lead(fill) => {
                assert!(live.is_none() && !self.is_loading(key));
                let bytes = self.value(len);
                let (mut writer, reader) = fill.stream(
                    (known < 128).then_some(len.into()),
                    InsertOptions::default(),
                );
                writer.write(&bytes[..bytes.len() / 2]).unwrap();
                self.streams.push(Stream {
                    writer,
                    reader,
                    key,
                    bytes,
                    superseded: false,
                });
            }
        }
    }

    fn end_stream(&mut self, which: u8, how: u8) {
        let Some(index) = usize::from(which).checked_rem(self.streams.len()) else {
            return;
        };
        let Stream {
            mut writer,
            mut reader,
            key,
            bytes,
            superseded,
        } = self.streams.swap_remove(index);
        if how < 64 {
            drop(writer);
            return assert!(reader.chunk().is_err());
        }
        writer.write(&bytes[bytes.len() / 2..]).unwrap();
        writer.finish().unwrap();
        assert_eq!(reader.chunk().unwrap().unwrap_or_default(), bytes);
        if !superseded {
            self.may_be_stored(key, bytes);
        }
    }

    fn apply(&mut self, key: Segment, a: u8, b: u8) {
        let (a, b, mut plan) = (u64::from(a), u64::from(b), Plan::default());
        let bands = [
            Partition::new(LADDER[0], a * 2).ceiling(b * 4),
            Partition::new(LADDER[1], b * 2),
            Partition::new(9000, a),
        ];
        plan.partitions = bands.into_iter().take(a as usize % 4).collect();
        plan.holds.extend(
            (b % 3 > 0).then(|| Hold::new(key.video(), key.kbps(), 0..=key.index(), b * 3)),
        );
        plan.fetch.push(key);
        let before = self.cache.stats();
        match self.cache.apply(&plan) {
            Ok(fetch) => assert_eq!(fetch.is_empty(), self.cache.peek(&key).is_some()),
            Err(_) => assert_eq!(self.cache.stats(), before),
        }
    }

    fn supersede(&mut self, chosen: impl Fn(Segment) -> bool) {
        self.streams
            .iter_mut()
            .filter(|stream| chosen(stream.key))
            .for_each(|stream| stream.superseded = true);
    }

    fn expect_gone(&mut self, chosen: impl Fn(Segment) -> bool) {
        self.supersede(&chosen);
        self.hear();
        assert!(!self.entries.keys().any(|&key| chosen(key)));
    }

    fn hear(&mut self) {
        while let Ok(gone) = self.removals.try_recv() {
            self.hear_of(gone);
        }
    }

    fn hear_of(&mut self, gone: Removal) {
        let (bytes, deadline) = self
            .entries
            .remove(&gone.key)
            .expect("only what was stored can leave");
        assert_eq!(
            (gone.bytes, gone.cause == RemovalCause::Expired),
            (bytes, deadline <= self.now)
        );
        self.evictions += u64::from(gone.cause == RemovalCause::Evicted);
    }

    fn recount(&mut self) {
        let stats = self.cache.stats();
        self.hear();
        assert_eq!(
            (stats.hits, stats.misses, stats.evictions),
            (self.hits, self.misses, self.evictions)
        );
        assert_eq!(
            (stats.entries as usize, self.cache.keys().len()),
            (self.entries.len(), self.entries.len())
        );

        let mut bands = vec![(0, 0); stats.partitions.len()];
        for (key, (bytes, _)) in &self.entries {
            assert_eq!(self.cache.peek(key).as_ref(), Some(bytes));
            let band = stats
                .partitions
                .iter()
                .position(|band| key.kbps() <= band.max_kbps);
            let (entries, charged) = &mut bands[band.unwrap_or(stats.partitions.len() - 1)];
            (*entries, *charged) = (*entries + 1, *charged + bytes.len() as u64 + OVERHEAD);
        }
        for (band, &(entries, charged)) in stats.partitions.iter().zip(&bands) {
            assert_eq!(band.entries, entries);
            assert!((charged..=band.ceiling).contains(&band.bytes), "{band:?}");
        }
        let cached = self
            .streams
            .iter()
            .filter(|stream| stream.writer.is_cached());
        let charge = |stream: &Stream| {
            stream
                .reader
                .total_len()
                .unwrap_or(stream.bytes.len() as u64 / 2)
                + OVERHEAD
        };
        assert_eq!(stats.fill_bytes, cached.map(charge).sum::<u64>());
        assert_eq!(
            stats.bytes,
            stats.fill_bytes + bands.iter().map(|band| band.1).sum::<u64>()
        );
        assert_eq!(
            stats.bytes,
            stats.partitions.iter().map(|band| band.bytes).sum::<u64>()
        );
        assert!(stats.bytes <= stats.capacity);
    }
}
