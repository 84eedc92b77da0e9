//! Queues of entry ids.

use super::EntryId;
use crate::paged::Paged;
use crate::prefetch::prefetch;

const NONE: u32 = u32::MAX;

/// A queue of ids whose links live in [`Nodes`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Queue {
    front: u32,
    back: u32,
}

impl Default for Queue {
    fn default() -> Self {
        Self {
            front: NONE,
            back: NONE,
        }
    }
}

impl Queue {
    /// The id that has waited longest.
    #[inline]
    pub(crate) fn front(&self) -> Option<EntryId> {
        (self.front != NONE).then_some(EntryId::new(self.front))
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Node<T> {
    before: u32,
    after: u32,
    value: T,
}

/// One value per id, and the links of any number of queues. An id is in at most one of them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Nodes<T>(Paged<Node<T>>);

impl<T: Default> Nodes<T> {
    #[inline]
    pub(crate) fn value(&mut self, id: EntryId) -> &mut T {
        &mut self.0.row(id.index()).value
    }

    /// The id behind `id` in its queue.
    pub(crate) fn after(&self, id: EntryId) -> Option<EntryId> {
        let after = self.0[id.index()].after;
        (after != NONE).then_some(EntryId::new(after))
    }

    #[inline]
    pub(crate) fn prefetch(&self, id: EntryId) {
        prefetch(self.0.get(id.index()));
    }

    /// The third id of `queue`. It starts to load the fourth's links.
    #[inline]
    pub(crate) fn third(&self, queue: &Queue) -> Option<EntryId> {
        let after = |id: u32| Some(self.0.get(id as usize)?.after);
        let third = after(after(queue.front)?)?;
        prefetch(self.0.get(after(third)? as usize));
        Some(EntryId::new(third))
    }

    #[inline]
    pub(crate) fn push_back(&mut self, queue: &mut Queue, id: EntryId) {
        self.link(queue, queue.back, id, NONE);
    }

    /// Puts `id` behind `before`, or at the front.
    pub(crate) fn insert_after(&mut self, queue: &mut Queue, before: Option<EntryId>, id: EntryId) {
        match before.map(EntryId::index) {
            Some(before) => self.link(queue, before as u32, id, self.0[before].after),
            None => self.link(queue, NONE, id, queue.front),
        }
    }

    #[inline]
    pub(crate) fn unlink(&mut self, queue: &mut Queue, id: EntryId) {
        let Node { before, after, .. } = self.0[id.index()];
        *self.link_from(queue, before) = after;
        *self.link_back_from(queue, after) = before;
    }

    #[inline]
    fn link(&mut self, queue: &mut Queue, before: u32, id: EntryId, after: u32) {
        let node = self.0.row(id.index());
        (node.before, node.after) = (before, after);
        *self.link_from(queue, before) = id.index() as u32;
        *self.link_back_from(queue, after) = id.index() as u32;
    }

    #[inline]
    fn link_from<'a>(&'a mut self, queue: &'a mut Queue, node: u32) -> &'a mut u32 {
        self.0
            .get_mut(node as usize)
            .map_or(&mut queue.front, |node| &mut node.after)
    }

    #[inline]
    fn link_back_from<'a>(&'a mut self, queue: &'a mut Queue, node: u32) -> &'a mut u32 {
        self.0
            .get_mut(node as usize)
            .map_or(&mut queue.back, |node| &mut node.before)
    }
}
