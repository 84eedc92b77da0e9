//! AVX2's way to multiply: a shuffle looks up 32 halves of bytes in a table of 16.

use std::arch::x86_64::*;
use std::array::from_fn;
use std::mem::transmute;
use std::sync::LazyLock;

use reed_solomon_erasure::galois_8::mul;

pub(super) type Vector = __m256i;
pub(super) type Table = [u8; 16];
/// A linear function of a byte, as its values for every low and every high half.
pub(super) type Map = [Table; 2];

/// How many bytes of each fraction are used for all outputs before moving on.
pub(super) const STEP: usize = 4 * size_of::<Vector>();

/// Multiplication by each weight.
pub(super) static TIMES: LazyLock<[Map; 256]> =
    LazyLock::new(|| from_fn(|weight| map(|byte| mul(weight as u8, byte))));

pub(super) fn map(linear: impl Fn(u8) -> u8) -> Map {
    [0, 4].map(|shift| from_fn(|half| linear((half as u8) << shift)))
}

/// Where each step starts. The last overlaps the one before, and writes the same bytes again.
pub(super) fn steps(len: usize) -> impl Iterator<Item = usize> {
    (0..len).step_by(STEP).map(move |at| at.min(len - STEP))
}

#[inline]
pub(super) fn vector(bytes: [u8; 32]) -> Vector {
    // SAFETY: the sizes are equal, and any bits are a vector.
    unsafe { transmute(bytes) }
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn load(fraction: &[u8], at: usize) -> [Vector; 4] {
    prefetch(fraction, at + 2 * STEP);
    let bytes: [u8; STEP] = fraction[at..at + STEP].try_into().expect("one step");
    // SAFETY: the sizes are equal, and any bits are a vector.
    unsafe { transmute(bytes) }
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn store(fraction: &mut [u8], at: usize, vectors: [Vector; 4]) {
    prefetch(fraction, at + 2 * STEP);
    // SAFETY: the sizes are equal, and vectors have no padding.
    let bytes: [u8; STEP] = unsafe { transmute(vectors) };
    fraction[at..at + STEP].copy_from_slice(&bytes);
}

/// The CPU does not follow dozens of streams by itself. A prefetch past the end is harmless.
#[inline]
#[target_feature(enable = "avx2")]
fn prefetch(fraction: &[u8], at: usize) {
    for line in [at, at + 64] {
        _mm_prefetch::<_MM_HINT_T0>(fraction.as_ptr().wrapping_add(line).cast());
    }
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn zeros() -> [Vector; 4] {
    [_mm256_setzero_si256(); 4]
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn add<const N: usize>(mut sum: [Vector; N], terms: [Vector; N]) -> [Vector; N] {
    for at in 0..N {
        sum[at] = _mm256_xor_si256(sum[at], terms[at]);
    }
    sum
}

/// The low and the high half of every byte.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn split<const N: usize>(bytes: [Vector; N]) -> [[Vector; N]; 2] {
    let (mask, mut halves) = (_mm256_set1_epi8(0x0f), [bytes; 2]);
    for at in 0..N {
        halves[0][at] = _mm256_and_si256(bytes[at], mask);
        halves[1][at] = _mm256_and_si256(_mm256_srli_epi64::<4>(bytes[at]), mask);
    }
    halves
}

#[inline]
#[target_feature(enable = "avx2")]
fn look_up<const N: usize>(table: &Table, mut halves: [Vector; N]) -> [Vector; N] {
    // SAFETY: the sizes are equal, and any bits are a vector.
    let table = _mm256_broadcastsi128_si256(unsafe { transmute::<Table, __m128i>(*table) });
    for half in &mut halves {
        *half = _mm256_shuffle_epi8(table, *half);
    }
    halves
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn apply<const N: usize>(map: &Map, [low, high]: [[Vector; N]; 2]) -> [Vector; N] {
    add(look_up(&map[0], low), look_up(&map[1], high))
}

/// Adds to each of `sums` what its tables have for `halves`. Nearly all the time goes here.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn accumulate<const ROWS: usize>(
    mut sums: [[Vector; 4]; ROWS],
    tables: &[[Table; ROWS]],
    halves: &[[Vector; 4]],
) -> [[Vector; 4]; ROWS] {
    for (column, &halves) in tables.iter().zip(halves) {
        for row in 0..ROWS {
            sums[row] = add(sums[row], look_up(&column[row], halves));
        }
    }
    sums
}
