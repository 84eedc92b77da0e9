//! Kernels that apply a matrix as it stands, with GFNI or AVX2.
//!
//! Each keeps several outputs in registers, so it reads each input once for all of them and writes
//! each output once.

use std::arch::x86_64::*;
use std::mem::transmute;
use std::ops::Range;
use std::sync::LazyLock;

use reed_solomon_erasure::galois_8::mul;

/// How much of each input is used for all outputs before moving on, so that it stays in L1.
const TILE_BYTES: usize = 512;

/// For each weight, multiplication by it as the 8 × 8 bit matrix that GFNI takes. GFNI's own
/// multiplication has another polynomial than reed-solomon-erasure.
static BIT_MATRICES: LazyLock<[i64; 256]> = LazyLock::new(|| {
    std::array::from_fn(|weight| {
        let row = |to| (0..8).map(move |from| (mul(weight as u8, 1 << from) >> to & 1) << from);
        i64::from_be_bytes(std::array::from_fn(|to| row(to).sum()))
    })
});

/// For each weight, its products with every low and every high half of a byte, in both lanes.
static NIBBLE_TABLES: LazyLock<[[[u8; 32]; 2]; 256]> = LazyLock::new(|| {
    std::array::from_fn(|weight| {
        [0, 4].map(|shift| std::array::from_fn(|at| mul(weight as u8, (at as u8 % 16) << shift)))
    })
});

/// The time that the AVX2 kernel takes for fractions of `len` bytes, in tenths of a byte's product.
///
/// The other kernels' costs are fitted to it on a Zen 3. They count their set-up as extra length.
pub(super) fn cost(rows: usize, columns: usize, len: usize) -> u64 {
    (10 * rows * columns) as u64 * len as u64
}

/// Defines a kernel. `$table` has a `$Factor` for each weight, and `$product` is the vector `$x`
/// times `$factor`. `$rows` are the numbers of outputs that it takes at once, falling to 1.
macro_rules! kernel {
    (
        mod $name:ident, $features:literal, $Vector:ty, $xor:ident, rows [$($rows:literal),*],
        $table:ident, |$factor:ident: $Factor:ty, $x:ident| $product:expr
    ) => {
        pub(super) mod $name {
            use super::*;

            const WIDTH: usize = size_of::<$Vector>();
            const STEP: usize = 2 * WIDTH;

            #[inline(always)]
            fn vector(bytes: &[u8]) -> $Vector {
                let bytes: [u8; WIDTH] = bytes.try_into().expect("one vector");
                // SAFETY: the sizes are equal, and any bits are a vector.
                unsafe { transmute(bytes) }
            }

            #[inline(always)]
            fn bytes(vectors: [$Vector; 2]) -> [u8; STEP] {
                // SAFETY: the sizes are equal, and vectors have no padding.
                unsafe { transmute(vectors) }
            }

            #[target_feature(enable = $features)]
            pub(in super::super) fn multiply(
                matrix: &[u8],
                inputs: &[&[u8]],
                outputs: &mut [&mut [u8]],
            ) {
                let groups = groups(outputs.len(), &[$($rows),*]);
                let factors = factors(matrix, inputs.len(), &groups, &$table);
                let len = inputs[0].len();
                for start in (0..len).step_by(TILE_BYTES) {
                    for group in &groups {
                        let factors = &factors[group.start * inputs.len()..];
                        let outputs = &mut outputs[group.clone()];
                        match group.len() {
                            $($rows => tile::<$rows>(factors, inputs, outputs, start),)*
                            _ => unreachable!("groups have the sizes asked for"),
                        }
                    }
                }
            }

            #[target_feature(enable = $features)]
            fn tile<const ROWS: usize>(
                factors: &[$Factor],
                inputs: &[&[u8]],
                outputs: &mut [&mut [u8]],
                start: usize,
            ) {
                let len = inputs[0].len();
                for at in (start..len.min(start + TILE_BYTES)).step_by(STEP) {
                    // The last step overlaps the one before, and writes the same bytes again.
                    let at = at.min(len - STEP);
                    let mut sums = [[vector(&[0; WIDTH]); 2]; ROWS];
                    for (input, column) in inputs.iter().zip(factors.as_chunks::<ROWS>().0) {
                        let (low, high) = input[at..at + STEP].split_at(WIDTH);
                        let pair = [vector(low), vector(high)];
                        for (sum, $factor) in sums.iter_mut().zip(column) {
                            for (sum, $x) in sum.iter_mut().zip(pair) {
                                *sum = $xor(*sum, $product);
                            }
                        }
                    }
                    for row in 0..ROWS {
                        outputs[row][at..at + STEP].copy_from_slice(&bytes(sums[row]));
                    }
                }
            }
        }
    };
}

kernel! {
    mod gfni512, "avx512f,gfni", __m512i, _mm512_xor_si512, rows [8, 4, 2, 1],
    BIT_MATRICES, |bits: i64, x| _mm512_gf2p8affine_epi64_epi8::<0>(x, _mm512_set1_epi64(*bits))
}

kernel! {
    mod gfni256, "avx2,gfni", __m256i, _mm256_xor_si256, rows [4, 2, 1],
    BIT_MATRICES, |bits: i64, x| _mm256_gf2p8affine_epi64_epi8::<0>(x, _mm256_set1_epi64x(*bits))
}

kernel! {
    mod avx2, "avx2", __m256i, _mm256_xor_si256, rows [4, 2, 1],
    NIBBLE_TABLES, |tables: [[u8; 32]; 2], x| {
        let nibble = _mm256_set1_epi8(0x0f);
        let low = _mm256_and_si256(x, nibble);
        let high = _mm256_and_si256(_mm256_srli_epi64::<4>(x), nibble);
        _mm256_xor_si256(
            _mm256_shuffle_epi8(vector(&tables[0]), low),
            _mm256_shuffle_epi8(vector(&tables[1]), high),
        )
    }
}

/// Cuts `0..rows` into runs, each of the largest of `sizes` that fits.
fn groups(rows: usize, sizes: &[usize]) -> Vec<Range<usize>> {
    let (mut groups, mut start) = (Vec::new(), 0);
    while let Some(size) = sizes.iter().find(|&&size| start + size <= rows) {
        groups.push(start..start + size);
        start += size;
    }
    groups
}

/// The entries of `table` for `matrix` in the order of their use: by group, column and row.
fn factors<F: Copy>(
    matrix: &[u8],
    columns: usize,
    groups: &[Range<usize>],
    table: &[F; 256],
) -> Vec<F> {
    let mut factors = Vec::with_capacity(matrix.len());
    for group in groups {
        for column in 0..columns {
            let weights = group.clone().map(|row| matrix[row * columns + column]);
            factors.extend(weights.map(|weight| table[usize::from(weight)]));
        }
    }
    factors
}
