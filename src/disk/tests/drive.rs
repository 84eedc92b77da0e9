//! A file system in memory that can fill up, freeze, turn read-only and lose power.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::{Condvar, Mutex, MutexGuard};
use rand::RngExt;
use rand::rngs::SmallRng;

use crate::disk::drive::{Access, BLOCK, Caching, Drive, File};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Fault {
    #[default]
    None,
    /// Past so many bytes.
    Full(u64),
    ReadOnly,
    /// Every call fails.
    Broken,
    /// Every call hangs.
    Frozen,
    /// Listing a folder hangs, and so a start stays at its first step.
    SlowToList,
}

#[derive(Clone, Default)]
struct Node {
    bytes: Vec<u8>,
    synced: Vec<u8>,
    is_locked: bool,
}

#[derive(Default)]
struct State {
    nodes: Vec<Node>,
    names: BTreeMap<PathBuf, usize>,
    synced_names: BTreeMap<PathBuf, usize>,
    folders: BTreeSet<PathBuf>,
    fault: Fault,
    most_used: u64,
}

#[derive(Default)]
struct Inner(Mutex<State>, Condvar);

#[derive(Default)]
pub(super) struct Simulated(Arc<Inner>);

struct Handle(Arc<Inner>, usize, Mutex<bool>);

impl State {
    fn used(&self) -> u64 {
        let room = |&node: &usize| (self.nodes[node].bytes.len() as u64).next_multiple_of(BLOCK);
        self.names.values().map(room).sum::<u64>() + self.folders.len() as u64 * BLOCK
    }
}

impl Inner {
    fn reading(&self) -> io::Result<MutexGuard<'_, State>> {
        let mut state = self.0.lock();
        self.1
            .wait_while(&mut state, |it| it.fault == Fault::Frozen);
        match state.fault {
            Fault::Broken => Err(io::Error::other("input/output error")),
            _ => Ok(state),
        }
    }

    fn writing(&self) -> io::Result<MutexGuard<'_, State>> {
        Some(self.reading()?)
            .filter(|state| state.fault != Fault::ReadOnly)
            .ok_or(ErrorKind::ReadOnlyFilesystem.into())
    }
}

impl Simulated {
    pub(super) fn new() -> Arc<Self> {
        Arc::default()
    }

    pub(super) fn set(&self, fault: Fault) {
        self.0.0.lock().fault = fault;
        self.0.1.notify_all();
    }

    /// The most that was ever allocated, and what is now.
    pub(super) fn used(&self) -> (u64, u64) {
        let state = self.0.0.lock();
        (state.most_used, state.used())
    }

    pub(super) fn delete_all(&self) {
        let state = &mut *self.0.0.lock();
        (state.names, state.folders) = Default::default();
    }

    pub(super) fn files(&self) -> Vec<PathBuf> {
        self.0.0.lock().names.keys().cloned().collect()
    }

    pub(super) fn alter<R>(&self, path: &Path, change: impl FnOnce(&mut Vec<u8>) -> R) -> R {
        let state = &mut *self.0.0.lock();
        change(&mut state.nodes[state.names[path]].bytes)
    }

    /// The drive after its process is killed now. With `dice` the power fails too: each name and
    /// each sector that was not synced may be lost.
    pub(super) fn crash(&self, mut dice: Option<&mut SmallRng>) -> Arc<Self> {
        let (old, new) = (self.0.0.lock(), Self::new());
        let mut is_kept = || dice.as_mut().is_none_or(|dice| dice.random_bool(0.6));
        let mut state = new.0.0.lock();
        let paths: BTreeSet<_> = old.names.keys().chain(old.synced_names.keys()).collect();
        for path in paths {
            let names = if is_kept() {
                &old.names
            } else {
                &old.synced_names
            };
            let Some(&node) = names.get(path) else {
                continue;
            };
            let Node { bytes, synced, .. } = &old.nodes[node];
            let mut left = bytes.clone();
            if !is_kept() {
                left = synced.clone();
                left.resize(if is_kept() { bytes.len() } else { synced.len() }, 0);
                let sectors = left.chunks_mut(512).zip(bytes.chunks(512));
                for (old, new) in sectors.filter(|(old, new)| old.len() == new.len()) {
                    if is_kept() {
                        old.copy_from_slice(new);
                    }
                }
            }
            let at = state.nodes.len();
            state.names.insert(path.clone(), at);
            state.nodes.push(Node {
                synced: left.clone(),
                bytes: left,
                is_locked: false,
            });
        }
        (state.synced_names, state.folders) = (state.names.clone(), old.folders.clone());
        drop(state);
        new
    }
}

impl Drive for Simulated {
    fn open(&self, path: &Path, access: Access, _: Caching) -> io::Result<Box<dyn File>> {
        let state = &mut *match access {
            Access::Read => self.0.reading()?,
            _ => self.0.writing()?,
        };
        let has_folder = state.folders.contains(path.parent().unwrap());
        if access == Access::Create && has_folder && !state.names.contains_key(path) {
            state.names.insert(path.into(), state.nodes.len());
            state.nodes.push(Node::default());
        }
        let &node = state.names.get(path).ok_or(ErrorKind::NotFound)?;
        Ok(Box::new(Handle(self.0.clone(), node, Mutex::new(false))))
    }

    fn make_folder(&self, path: &Path) -> io::Result<()> {
        let above = path.ancestors().filter(|it| it.parent().is_some());
        self.0.writing()?.folders.extend(above.map(Path::to_owned));
        Ok(())
    }

    fn list(&self, path: &Path, each: &mut dyn FnMut(OsString)) -> io::Result<()> {
        let mut state = self.0.reading()?;
        (self.0.1).wait_while(&mut state, |it| it.fault == Fault::SlowToList);
        state.folders.get(path).ok_or(ErrorKind::NotFound)?;
        let inside = state.names.keys().filter(|it| it.parent() == Some(path));
        let names: Vec<_> = inside.map(|it| it.file_name().unwrap().into()).collect();
        drop(state);
        names.into_iter().for_each(each);
        Ok(())
    }

    fn measure(&self, path: &Path) -> io::Result<(u64, u64)> {
        let state = self.0.reading()?;
        Ok((state.folders.get(path).map(|_| (BLOCK, BLOCK))).ok_or(ErrorKind::NotFound)?)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.0.writing()?.names.remove(path);
        Ok(())
    }

    fn remove_empty_folder(&self, path: &Path) -> io::Result<()> {
        let mut state = self.0.writing()?;
        let is_empty = !state.names.keys().any(|it| it.starts_with(path));
        (is_empty && state.folders.remove(path))
            .then_some(())
            .ok_or(ErrorKind::Other.into())
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let mut state = self.0.writing()?;
        let node = state.names.remove(from).ok_or(ErrorKind::NotFound)?;
        state.names.insert(to.into(), node);
        Ok(())
    }

    fn sync_folder(&self, path: &Path) -> io::Result<()> {
        let state = &mut *self.0.writing()?;
        state.synced_names.retain(|it, _| it.parent() != Some(path));
        let inside = state.names.iter().filter(|it| it.0.parent() == Some(path));
        (state.synced_names).extend(inside.map(|(name, &node)| (name.clone(), node)));
        Ok(())
    }
}

impl File for Handle {
    fn read_at(&self, offset: u64, len: usize) -> io::Result<(Vec<u8>, usize)> {
        let state = self.0.reading()?;
        let rest = (state.nodes[self.1].bytes.get(offset as usize..)).unwrap_or_default();
        Ok((rest[..len.min(rest.len())].into(), 0))
    }

    fn write_at(&self, offset: u64, new: &[u8]) -> io::Result<()> {
        let (mut state, end) = (self.0.writing()?, offset as usize + new.len());
        let blocks = |len: usize| (len as u64).next_multiple_of(BLOCK);
        let more = blocks(end).saturating_sub(blocks(state.nodes[self.1].bytes.len()));
        let used = state.used() + more;
        if matches!(state.fault, Fault::Full(most) if more > 0 && used > most) {
            return Err(ErrorKind::StorageFull.into());
        }
        state.most_used = state.most_used.max(used);
        let bytes = &mut state.nodes[self.1].bytes;
        bytes.resize(bytes.len().max(end), 0);
        bytes[offset as usize..end].copy_from_slice(new);
        Ok(())
    }

    fn len(&self) -> io::Result<u64> {
        Ok(self.0.reading()?.nodes[self.1].bytes.len() as u64)
    }

    fn truncate(&self, len: u64) -> io::Result<()> {
        self.0.writing()?.nodes[self.1].bytes.truncate(len as usize);
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        let node = &mut self.0.writing()?.nodes[self.1];
        node.synced = node.bytes.clone();
        Ok(())
    }

    fn try_lock(&self) -> io::Result<bool> {
        let was_locked = std::mem::replace(&mut self.0.reading()?.nodes[self.1].is_locked, true);
        *self.2.lock() |= !was_locked;
        Ok(!was_locked)
    }

    fn is_linked(&self) -> bool {
        self.0.0.lock().names.values().any(|&node| node == self.1)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.0.0.lock().nodes[self.1].is_locked &= !*self.2.get_mut();
    }
}
