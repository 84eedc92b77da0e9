//! The fixed bands that bitrates fall into.

/// The highest bitrate of each band, in kbit/s, a third of an octave apart.
///
/// New band edges restart a cache's eviction policies, so they do not follow the ladders seen.
/// Band 0 takes the keys without a position.
pub(super) const EDGES: [u32; 30] = [
    0,
    100,
    125,
    160,
    200,
    250,
    315,
    400,
    500,
    630,
    800,
    1000,
    1250,
    1600,
    2000,
    2500,
    3150,
    4000,
    5000,
    6300,
    8000,
    10_000,
    12_500,
    16_000,
    20_000,
    25_000,
    31_500,
    40_000,
    50_000,
    u32::MAX,
];

/// How many bands there are.
pub(super) const BANDS: usize = EDGES.len();

/// The band that `kbps` falls into.
pub(super) fn band_of(kbps: u32) -> usize {
    EDGES.partition_point(|&edge| edge < kbps)
}
