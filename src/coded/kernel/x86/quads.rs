//! An AVX2 kernel for fractions whose indices come in runs, as the plain pieces and a seat's do.
//!
//! The weight from source `s` to target `t` is `a(t) b(s) / (t + s)`. With `W(x) = x (x + 1)`, which
//! is the same for `x` and `x + 1`,
//!
//! ```text
//! u / (t + s) + v / (t + s + 1) = (u + s (u + v) + t (u + v)) / (W(t) + W(s))
//! ```
//!
//! So one product for each pair of sources and of targets leaves two problems of the same form
//! and a quarter of the size. This is a step of the additive Fourier transform. Done twice, on
//! *quads* of indices that differ only in their last two bits, it leaves a quarter of the products.

use std::array::from_fn;

use reed_solomon_erasure::galois_8::{div, mul};

use super::nibbles::{
    Map, STEP, TIMES, Table, Vector, accumulate, add, apply, load, split, steps, store, vector,
    zeros,
};

/// `W(2)`. Dividing by it makes the two pairs of a quad differ by 1 again.
const GAP: u8 = 6;

/// One step of a fraction, split.
type Halves = [[Vector; 4]; 2];

struct Quad {
    /// A source that is absent counts as zeros, and a target that is absent is dropped.
    members: [Option<Member>; 4],
    /// The `a` or `b` of one member, which goes into the matrix between quads.
    scale: u8,
    /// Multiplication by the point of the first pair, of the second, and of the pair of pairs.
    twiddles: [Map; 3],
    /// Its point in the problems that are left.
    point: u8,
}

struct Member {
    /// Which input or output it is.
    place: usize,
    /// Its scale over the quad's. Where all sources are in whole quads, that is 1.
    rescale: Option<Map>,
    /// For a target, the sources in its own quad and their weights. The transform would divide
    /// by zero for them, so they are added afterwards.
    neighbours: Vec<(usize, Map)>,
}

fn times(weight: u8) -> Map {
    TIMES[usize::from(weight)]
}

/// Groups fractions, given as index and scale.
fn quads(fractions: impl Iterator<Item = (u8, u8)>) -> Vec<Quad> {
    let (mut quads, mut places) = (Vec::new(), [None; 64]);
    for (place, (index, scale)) in fractions.enumerate() {
        let at = *places[usize::from(index / 4)].get_or_insert_with(|| {
            let first = index & !3;
            let pair = div(mul(first, first ^ 1), GAP);
            quads.push(Quad {
                members: from_fn(|_| None),
                scale,
                twiddles: [first, first ^ 2, pair].map(times),
                point: mul(GAP, mul(pair, pair ^ 1)),
            });
            quads.len() - 1
        });
        let quad = &mut quads[at];
        let rescale = (scale != quad.scale).then(|| times(div(scale, quad.scale)));
        quad.members[usize::from(index % 4)] = Some(Member {
            place,
            rescale,
            neighbours: Vec::new(),
        });
    }
    quads
}

/// The time for fractions of `len` bytes, in the unit of [`direct::cost`](super::direct::cost).
pub(super) fn cost(sources: &[u8], targets: &[u8], len: usize) -> u64 {
    let count = |indices: &[u8]| {
        let quads = indices.iter().fold(0u64, |set, i| set | 1 << (i / 4));
        u64::from(quads.count_ones())
    };
    let (from, to) = (count(sources), count(targets));
    (32 * from * to + 150 * (from + to)) * (len as u64 + 600)
}

#[target_feature(enable = "avx2")]
pub(super) fn multiply(
    [sources, targets]: [&[u8]; 2],
    matrix: &[u8],
    inputs: &[&[u8]],
    outputs: &mut [&mut [u8]],
) {
    let ab = |t: usize, s: usize| mul(matrix[t * sources.len() + s], targets[t] ^ sources[s]);
    let from = quads((0..sources.len()).map(|s| (sources[s], ab(0, s))));
    let mut to = quads((0..targets.len()).map(|t| (targets[t], div(ab(t, 0), ab(0, 0)))));
    let mut tables: Vec<[Table; 1]> = Vec::new();
    for target in &mut to {
        for source in &from {
            let weight = match target.point ^ source.point {
                0 => {
                    target.adjoin(source, |t, s| matrix[t * sources.len() + s]);
                    0
                }
                distance => div(mul(target.scale, source.scale), distance),
            };
            tables.extend(times(weight).map(|table| [table]));
        }
    }
    let mut parts: [Vec<Halves>; 4] = from_fn(|_| vec![[zeros(); 2]; from.len()]);
    let mut spare = [[0; STEP]; 4];
    for at in steps(inputs[0].len()) {
        let [a, b, c, d] = &mut parts;
        for ((((quad, a), b), c), d) in from.iter().zip(a).zip(b).zip(c).zip(d) {
            quad.transform(quad.read(inputs, at, &mut spare), [a, b, c, d]);
        }
        for (quad, tables) in to.iter().zip(tables.chunks(2 * from.len())) {
            let mut sums = [zeros(); 4];
            for (sum, part) in sums.iter_mut().zip(&parts) {
                [*sum] = accumulate([zeros()], tables, part.as_flattened());
            }
            quad.evaluate(sums, inputs, outputs, at);
        }
    }
}

impl Quad {
    /// Takes the members of `sources` as neighbours, with the `weight` for a target and a source.
    fn adjoin(&mut self, sources: &Self, weight: impl Fn(usize, usize) -> u8) {
        for target in self.members.iter_mut().flatten() {
            let places = sources.members.iter().flatten().map(|source| source.place);
            target.neighbours = places
                .map(|s| (s, times(weight(target.place, s))))
                .collect();
        }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn read<'a>(
        &self,
        inputs: &[&'a [u8]],
        at: usize,
        spare: &'a mut [[u8; STEP]; 4],
    ) -> [&'a [u8; STEP]; 4] {
        let mut read = [&[0; STEP]; 4];
        for ((member, read), spare) in self.members.iter().zip(&mut read).zip(spare) {
            let Some(member) = member else { continue };
            let input = inputs[member.place];
            *read = if member.rescale.is_some() {
                store(spare, 0, member.scaled(load(input, at)));
                spare
            } else {
                input[at..at + STEP].try_into().expect("one step")
            };
        }
        read
    }

    /// Takes one vector of each member at a time, since more do not fit in the registers.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn transform(&self, members: [&[u8; STEP]; 4], mut parts: [&mut Halves; 4]) {
        let twiddles = self.twiddles;
        let butterfly = |twiddle: usize, u, v| {
            let sum = add(u, v);
            (add(u, apply(&twiddles[twiddle], split(sum))), sum)
        };
        for at in 0..4 {
            let member = |which: usize| [vector(members[which].as_chunks().0[at])];
            let (a, b) = butterfly(0, member(0), member(1));
            let (c, d) = butterfly(1, member(2), member(3));
            let ((a, c), (b, d)) = (butterfly(2, a, c), butterfly(2, b, d));
            for (part, value) in parts.iter_mut().zip([a, b, c, d]) {
                [[part[0][at]], [part[1][at]]] = split(value);
            }
        }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn evaluate(
        &self,
        [a, b, c, d]: [[Vector; 4]; 4],
        inputs: &[&[u8]],
        outputs: &mut [&mut [u8]],
        at: usize,
    ) {
        let butterfly = |twiddle: usize, constant, slope| {
            let even = add(constant, apply(&self.twiddles[twiddle], split(slope)));
            (even, add(even, slope))
        };
        let ((a, c), (b, d)) = (butterfly(2, a, c), butterfly(2, b, d));
        let ((a, b), (c, d)) = (butterfly(0, a, b), butterfly(1, c, d));
        for (member, value) in self.members.iter().zip([a, b, c, d]) {
            if let Some(member) = member {
                let mut value = member.scaled(value);
                for (place, weight) in &member.neighbours {
                    value = add(value, apply(weight, split(load(inputs[*place], at))));
                }
                store(outputs[member.place], at, value);
            }
        }
    }
}

impl Member {
    #[inline]
    #[target_feature(enable = "avx2")]
    fn scaled(&self, value: [Vector; 4]) -> [Vector; 4] {
        match &self.rescale {
            Some(map) => apply(map, split(value)),
            None => value,
        }
    }
}
