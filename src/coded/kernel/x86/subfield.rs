//! An AVX2 kernel for any large matrix: three shuffles for two products, in place of four.
//!
//! GF(256) contains GF(16). With `b` outside it and `c = b^2 + b` inside, every byte is `x0 + x1 b`,
//! and Karatsuba's method multiplies it by `w0 + w1 b` with three products in GF(16):
//!
//! ```text
//! (w0 x0 + c w1 x1) + (w0 x0 + (w0 + w1)(x0 + x1)) b
//! ```
//!
//! Such a product is half a byte, so one shuffle makes it for two outputs.

use std::array::from_fn;
use std::sync::LazyLock;

use reed_solomon_erasure::galois_8::{exp, mul};

use super::nibbles::{Map, Table, accumulate, add, apply, load, map, split, steps, store, zeros};

/// Outputs that are made at once: two sums of two.
const ROWS: usize = 4;

static FIELD: LazyLock<Field> = LazyLock::new(Field::new);

struct Field {
    /// From a byte to `x0`, and to `x1`.
    coordinates: [Map; 2],
    /// From `x0` and `x1` to the byte.
    byte: Map,
    /// `w0`, `c w1` and `w0 + w1` for each weight.
    factors: [[u8; 3]; 256],
    /// Multiplication by two elements of GF(16), which are the halves of the index.
    times: [Table; 256],
}

impl Field {
    fn new() -> Self {
        // 2 has order 255, so its 17th power generates GF(16).
        let bits = |half: usize| (0..4).filter(move |bit| half >> bit & 1 == 1);
        let small: Table = from_fn(|half| bits(half).fold(0, |sum, bit| sum ^ exp(2, 17 * bit)));
        let b = (0..=u8::MAX)
            .find(|&b| !small.contains(&b) && small.contains(&(mul(b, b) ^ b)))
            .expect("GF(256) is a quadratic extension of GF(16)");
        let byte = [small, small.map(|x1| mul(x1, b))];
        let mut pairs = [[0; 2]; 256];
        for (x0, x1) in (0..16).flat_map(|x0| (0..16).map(move |x1| (x0, x1))) {
            pairs[usize::from(byte[0][x0] ^ byte[1][x1])] = [x0 as u8, x1 as u8];
        }
        let pair = |byte: u8| pairs[usize::from(byte)];
        let product = |x: usize, y: usize| pair(mul(small[x], small[y]))[0];
        let c = pair(mul(b, b) ^ b)[0];
        Self {
            coordinates: [0, 1].map(|which| map(|byte| pair(byte)[which])),
            byte,
            factors: pairs.map(|[w0, w1]| [w0, product(c.into(), w1.into()), w0 ^ w1]),
            times: from_fn(|two| from_fn(|x| product(two % 16, x) | product(two / 16, x) << 4)),
        }
    }

    /// The tables for `matrix` in the order of their use: by group of rows, factor and column.
    fn tables(&self, matrix: &[u8], columns: usize) -> Vec<[Table; 2]> {
        let mut tables = Vec::with_capacity(matrix.len().div_ceil(ROWS * columns) * 3 * columns);
        for group in matrix.chunks(ROWS * columns) {
            for which in 0..3 {
                tables.extend((0..columns).map(|column| {
                    let weight = |row| group.get(row * columns + column).copied().unwrap_or(0);
                    let factor = |row| self.factors[usize::from(weight(row))][which];
                    [0, 2].map(|row| self.times[usize::from(factor(row) | factor(row + 1) << 4)])
                }));
            }
        }
        tables
    }
}

/// The time for fractions of `len` bytes, in the unit of [`direct::cost`](super::direct::cost).
pub(super) fn cost(rows: usize, columns: usize, len: usize) -> u64 {
    let products = rows.next_multiple_of(ROWS) * columns;
    (6 * products + 32 * columns + 25 * rows) as u64 * (len as u64 + 1200)
}

#[target_feature(enable = "avx2")]
pub(super) fn multiply(matrix: &[u8], inputs: &[&[u8]], outputs: &mut [&mut [u8]]) {
    let (field, columns) = (&*FIELD, inputs.len());
    let tables = field.tables(matrix, columns);
    let [mut x0, mut x1, mut both] = from_fn(|_| vec![zeros(); columns]);
    for at in steps(inputs[0].len()) {
        for (((input, x0), x1), both) in inputs.iter().zip(&mut x0).zip(&mut x1).zip(&mut both) {
            let halves = split(load(input, at));
            let low = apply(&field.coordinates[0], halves);
            let high = apply(&field.coordinates[1], halves);
            (*x0, *x1, *both) = (low, high, add(low, high));
        }
        for (group, tables) in outputs.chunks_mut(ROWS).zip(tables.chunks(3 * columns)) {
            let shared = accumulate([zeros(); 2], tables, &x0);
            let y0 = accumulate(shared, &tables[columns..], &x1);
            let y1 = accumulate(shared, &tables[2 * columns..], &both);
            for (two, (y0, y1)) in group.chunks_mut(2).zip(y0.into_iter().zip(y1)) {
                let (y0, y1) = (split(y0), split(y1));
                store(two[0], at, apply(&field.byte, [y0[0], y1[0]]));
                if let Some(second) = two.get_mut(1) {
                    store(second, at, apply(&field.byte, [y0[1], y1[1]]));
                }
            }
        }
    }
}
