//! Puts a tier together, and starts its threads.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::mpsc::{Receiver, channel};
use std::thread;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use twox_hash::XxHash3_64;

use super::backlog::{Backlog, wall_clock};
use super::budget::WriteBudget;
use super::builder::Disk;
use super::codec::Codec;
use super::index::Header;
use super::keeper::Keeper;
use super::ledger::Ledger;
use super::persist::Persist;
use super::pool::no_answer;
use super::queue::Queue;
use super::restart::Log;
use super::shared::Shared;
use super::writer::Writer;
use crate::{BuildError, Builder, Key, Meta};

/// Enough calls at once to keep a flash drive busy.
const READERS: usize = 8;
const WRITERS: usize = 3;
const UPLOADERS: usize = 2;
/// What waits to be written may take this part of memory's capacity beyond it, within these bounds.
const QUEUE_PART: u64 = 8;
const QUEUE_BYTES: (u64, u64) = (16 << 20, 256 << 20);
const TICK: Duration = Duration::from_millis(25);
/// The hits in memory that the disk's policies hear of for each tick, and in one burst. That is
/// 128 Gbit/s of segments of 1 MB, and bounds what the disk costs a cache of small values.
const HITS_PER_TICK: i64 = 400;
const MOST_HITS: i64 = 20 * HITS_PER_TICK;
/// A call that takes this long shows as trouble.
const STALL: Duration = Duration::from_secs(3);

/// Also returns a channel that closes when the folder has been let go. `label` is what the layer
/// above adds to the host's.
pub(super) fn start<K: Key + Persist, M: Meta>(
    memory: &Builder<K, M>,
    disk: Disk,
    codec: Box<dyn Codec<K, M>>,
    label: &[u8],
) -> Result<(Writer<K, M>, Receiver<()>), BuildError> {
    let (folder, settings) = (disk.folder, disk.settings);
    let label =
        XxHash3_64::oneshot_with_seed(XxHash3_64::oneshot(label), settings.label.as_bytes());
    let (index, failure) = disk
        .index
        .map_or_else(|it| (None, Some(it)), |it| (it, None));
    let saved = index.as_ref().and_then(|(_, header, _)| header.saved);
    let (log, header): (Option<Log>, _) = match index {
        Some((file, header, len)) if header.label == label => (Some((file.into(), len)), header),
        other => {
            if other.is_some() {
                tracing::warn!("the disk was written under another label, and is emptied");
            }
            let header = Header {
                label,
                ..Header::default()
            };
            (None, header)
        }
    };
    let budget = (settings.writes_per_day).map(|bytes| {
        let mut budget = WriteBudget::per_day(bytes, folder.capacity);
        let (saved, then) = saved.unwrap_or((u64::MAX, u64::MAX));
        budget.earn(saved as f64);
        budget.wait(Duration::from_millis(
            wall_clock(Duration::ZERO).saturating_sub(then),
        ));
        budget
    });
    let policies = (settings.policies).preset(settings.preset.unwrap_or(memory.division().0));
    let ledger = Ledger::below(memory, folder.capacity, policies, budget)?;
    let backlog = Arc::new(Backlog::new(codec));
    ledger.entries.watch(backlog.clone());
    {
        let mut state = backlog.state.lock();
        (state.is_blind, state.log_bytes) = (log.is_none(), log.as_ref().map_or(0, |it| it.1));
    }
    let shared = Arc::new(Shared {
        folder,
        ledger,
        backlog,
        queue: Mutex::new(Queue::new()),
        has_work: Condvar::new(),
        most_queued: (memory.capacity() / QUEUE_PART).clamp(QUEUE_BYTES.0, QUEUE_BYTES.1),
        readers: Arc::default(),
        uploaders: Arc::default(),
        writing: Default::default(),
        keeping: Default::default(),
        progress: Default::default(),
        counters: Default::default(),
        health: Default::default(),
        has_index: log.is_some().into(),
        is_withheld: false.into(),
        is_closing: false.into(),
        mark: Mutex::new(header.mark),
        attention: MOST_HITS.into(),
    });
    (failure.iter()).for_each(|error| shared.fail("open the index", error));
    let writer = Writer {
        shared,
        space: Arc::default(),
    };
    let keeper = Keeper {
        writer: writer.clone(),
        lock: disk.lock,
        log,
        header,
        discarded: None,
    };
    Ok((writer, spawn_all(keeper)))
}

fn spawn_all<K: Key + Persist, M: Meta>(keeper: Keeper<K, M>) -> Receiver<()> {
    let (writer, shared) = (keeper.writer.clone(), keeper.writer.shared.clone());
    let spawn = |name: &str, work: Box<dyn FnOnce() + Send>| {
        let thread = thread::Builder::new().name(format!("millpond-{name}"));
        (thread
            .spawn(work)
            .inspect_err(|it| shared.fail("start a thread", it)))
        .ok()
    };
    let pools = [(&shared.readers, READERS), (&shared.uploaders, UPLOADERS)];
    for pool in pools
        .into_iter()
        .flat_map(|(pool, count)| vec![pool.clone(); count])
    {
        spawn("disk", Box::new(move || pool.serve()));
    }
    // Files in a folder that is not locked may be another's.
    let mut restart = Some((keeper.log.clone(), keeper.lock.is_some()));
    let writers = Vec::from_iter((0..WRITERS).filter_map(|_| {
        let (writer, restart) = (writer.clone(), restart.take());
        let work = move || {
            match restart {
                Some((log, true)) => writer.restart(log),
                Some(_) => {
                    let mut queue = writer.shared.queue.lock();
                    (queue.voids, queue.is_counted) = (None, true);
                }
                None => {}
            }
            writer.serve();
        };
        spawn("write", Box::new(work))
    }));
    let (released, receiver) = channel();
    let watched = shared.clone();
    let work = move || {
        keeper.serve(|| {
            let is_closed = watched.queue.lock().is_closed;
            is_closed && writers.iter().all(|it| it.is_finished())
        });
        drop(released);
    };
    spawn("index", Box::new(work));
    let watched = Arc::downgrade(&shared);
    let work = move || {
        while watched.upgrade().map(|shared| tick(&shared)).is_some() {
            thread::sleep(TICK);
        }
    };
    spawn("clock", Box::new(work));
    receiver
}

/// Runs on a thread that never calls the disk, and so can end the waits for one that hangs.
fn tick<K: Key + Persist, M: Meta>(shared: &Shared<K, M>) {
    let pools = [&shared.readers, &shared.uploaders];
    (pools
        .iter()
        .map(|pool| &pool.tick)
        .chain([&shared.progress]))
    .for_each(|it| it.give());
    let left = shared.attention.load(Relaxed).max(0);
    (shared.attention).store(MOST_HITS.min(left + HITS_PER_TICK), Relaxed);
    let mut activities =
        (pools.iter().map(|pool| &pool.activity)).chain([&shared.writing, &shared.keeping]);
    if activities.any(|activity| activity.stalled_for() > STALL) {
        shared
            .counters
            .errors
            .add(shared.health.trouble().is_none().into());
        shared.health.note("use the disk", &no_answer());
    }
    // The last commit should not wait for its turn.
    if shared.is_closing.load(SeqCst) {
        shared.backlog.hurry();
    }
}
