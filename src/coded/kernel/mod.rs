//! Multiplying fractions by a matrix over GF(256), with the best instructions that the CPU has.

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod x86;

use reed_solomon_erasure::galois_8::{mul_slice, mul_slice_xor};

/// Which fractions the inputs are, and which the outputs. None is named twice.
pub(super) type Indices<'a> = [&'a [u8]; 2];

/// A way to multiply that works on this machine. All give the same bytes.
#[derive(Clone, Copy, Debug)]
pub(super) enum Kernel {
    Portable,
    #[cfg(target_arch = "x86_64")]
    X86(x86::Simd),
}

impl Kernel {
    /// Every kernel that this machine has.
    fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let simd = x86::Simd::detect().map(Self::X86);
        #[cfg(not(target_arch = "x86_64"))]
        let simd = std::iter::empty();
        simd.chain([Self::Portable])
    }

    /// The fastest for `indices` and fractions of `len` bytes.
    pub(super) fn best(indices: Indices<'_>, len: usize) -> Self {
        let best = Self::available().min_by_key(|kernel| kernel.cost(indices, len));
        best.unwrap_or(Self::Portable)
    }

    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    fn cost(self, indices: Indices<'_>, len: usize) -> u64 {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::X86(simd) => simd.cost(indices, len),
            Self::Portable => u64::MAX,
        }
    }

    /// Sets each output to the sum of the inputs, weighted by its row of `matrix`, which is the
    /// code's own for `indices`.
    ///
    /// There is at least one input and one output, and all have one length.
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub(super) fn multiply(
        self,
        indices: Indices<'_>,
        matrix: &[u8],
        inputs: &[&[u8]],
        outputs: &mut [&mut [u8]],
    ) {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::X86(simd) if inputs[0].len() >= x86::MIN_BYTES => {
                simd.multiply(indices, matrix, inputs, outputs);
            }
            _ if inputs[0].is_empty() => {}
            _ => portable(matrix, inputs, outputs),
        }
    }
}

fn portable(matrix: &[u8], inputs: &[&[u8]], outputs: &mut [&mut [u8]]) {
    for (row, output) in matrix.chunks_exact(inputs.len()).zip(outputs) {
        mul_slice(row[0], inputs[0], output);
        for (&weight, input) in row.iter().zip(inputs).skip(1) {
            mul_slice_xor(weight, input, output);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};
    use rand::prelude::*;
    use reed_solomon_erasure::galois_8::{div, mul};

    use super::*;

    /// Every slice is an allocation of its own, so valgrind sees any step past its end.
    fn assert_all_agree(indices: Indices<'_>, matrix: &[u8], inputs: &[Vec<u8>]) {
        let inputs: Vec<&[u8]> = inputs.iter().map(Vec::as_slice).collect();
        let product = |kernel: Kernel| {
            let mut rows = vec![vec![0xa5; inputs[0].len()]; indices[1].len()];
            let mut outputs: Vec<&mut [u8]> = rows.iter_mut().map(Vec::as_mut_slice).collect();
            kernel.multiply(indices, matrix, &inputs, &mut outputs);
            rows
        };
        let expected = product(Kernel::Portable);
        for kernel in Kernel::available() {
            assert!(
                product(kernel) == expected,
                "{kernel:?} differs for {indices:?}"
            );
        }
    }

    /// Any scales give a matrix of the code's form, `a(t) b(s) / (t + s)`.
    fn assert_random_agree([sources, targets]: Indices<'_>, len: usize, scales: u8, seed: u64) {
        let mut rng = StdRng::seed_from_u64(seed);
        let b: Vec<u8> = sources
            .iter()
            .map(|_| rng.random_range(1..=scales))
            .collect();
        let mut matrix = Vec::new();
        for t in targets {
            let a = rng.random_range(1..=scales);
            matrix.extend(sources.iter().zip(&b).map(|(s, &b)| div(mul(a, b), t ^ s)));
        }
        let mut inputs = vec![vec![0; len]; sources.len()];
        inputs.iter_mut().for_each(|input| rng.fill_bytes(input));
        assert_all_agree([sources, targets], &matrix, &inputs);
    }

    /// No fraction has a weight of zero in another.
    #[test]
    fn every_kernel_knows_every_product() {
        let all: Vec<u8> = (0..=u8::MAX).collect();
        assert_all_agree([&[0], &all[1..]], &all[1..], std::slice::from_ref(&all));
    }

    #[test]
    fn every_kernel_handles_every_tail() {
        for len in (0..=260).chain([1023, 1024, 1025, 4095, 4096, 4097]) {
            assert_random_agree([&[0, 1], &[2, 4, 5]], len, u8::MAX, len as u64);
        }
    }

    #[test]
    fn every_kernel_handles_every_mix_of_sources_and_targets_in_a_quad() {
        for mix in 0..81 {
            let with = |role| (0..4).filter(move |&i| mix / 3u8.pow(i.into()) % 3 == role);
            let sources: Vec<u8> = with(0).map(|i| 252 + i).chain(0..4).collect();
            let targets: Vec<u8> = with(1).map(|i| 252 + i).chain([9]).collect();
            assert_random_agree([&sources, &targets], 130, 2, mix.into());
        }
    }

    proptest! {
        #![proptest_config(Config {
            cases: 32,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Config::default()
        })]

        #[test]
        fn every_kernel_matches_the_portable_one(
            rows in 1..20usize, columns in 1..12usize, len in 0..2500usize,
            last in prop_oneof![Just(31), Just(u8::MAX)],
            scales in prop_oneof![Just(1), Just(u8::MAX)],
            seed: u64,
        ) {
            let mut all: Vec<u8> = (0..=last).collect();
            all.shuffle(&mut StdRng::seed_from_u64(seed));
            assert_random_agree([&all[..columns], &all[columns..][..rows]], len, scales, seed);
        }
    }
}
