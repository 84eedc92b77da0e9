//! Which values to look at again, because their buffers were shared when they were stored.

use crate::store::handle::Handle;

#[derive(Default)]
pub(super) struct Trimmer {
    /// The last newcomer whose buffer was shared, as with the parent that it was sliced from, and
    /// where its bytes begin.
    pub(super) latest: Option<(Handle, usize)>,
    /// Where values begin that have come twice in a row. That is one piece of memory under many
    /// keys, and to copy it would only take more.
    pub(super) repeated: [usize; 8],
    /// Goes round the entries.
    pub(super) band: usize,
    pub(super) id: usize,
    pub(super) inserts: u32,
    pub(super) visits_left: u32,
}
