//! What a cache reports about itself.

/// A cache's state at one instant, and its counts since it was built. All but one are exact.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Stats {
    /// The budget in bytes.
    pub capacity: u64,
    /// The bytes charged to the budget: values, keys, overhead and fills under way.
    pub bytes: u64,
    /// The part of `bytes` that is set aside for streaming fills.
    pub fill_bytes: u64,
    /// The part of `bytes` that the plan holds or that is pinned.
    pub held_bytes: u64,
    /// An estimate of the memory that tables take beyond the entries' overhead. It is no part of
    /// `bytes`, but where it is much, the cache holds fewer entries.
    pub table_bytes: u64,
    /// The entries stored.
    pub entries: u64,
    /// The requests that found their key stored.
    pub hits: u64,
    /// The requests that did not, those that shared another's load included.
    pub misses: u64,
    /// The entries that were evicted.
    pub evictions: u64,
    /// The values that were refused.
    pub refusals: u64,
    /// The times that a policy panicked or gave an answer that could not be used.
    pub policy_faults: u64,
    /// Whether an eviction policy is choosing victims by where viewers are. It is false while
    /// [`Playhead`](crate::policy::Playhead) sees no forward play, as when keys have no positions.
    pub following_viewers: bool,
    /// The partitions by rising bitrate. A cache without any has one, for all bitrates.
    pub partitions: Vec<PartitionStats>,
}

/// One partition's state, and its counts since the edges of the bands last changed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct PartitionStats {
    /// The highest bitrate of the band, in kbit/s. The last band also takes all above.
    pub max_kbps: u32,
    /// The bytes that it is guaranteed.
    pub share: u64,
    /// The bytes that it may grow to.
    pub ceiling: u64,
    /// The bytes charged to it.
    pub bytes: u64,
    /// The entries stored in it.
    pub entries: u64,
    /// The requests that found their key stored.
    pub hits: u64,
    /// The requests that did not.
    pub misses: u64,
    /// The entries that were evicted from it.
    pub evictions: u64,
}
