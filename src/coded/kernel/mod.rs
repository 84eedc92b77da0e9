//! Multiplying fractions by a matrix over GF(256), with the best instructions that the CPU has.

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod x86;

use reed_solomon_erasure::galois_8::{mul_slice, mul_slice_xor};

/// A way to multiply that works on this machine. All give the same bytes.
#[derive(Clone, Copy, Debug)]
pub(super) enum Kernel {
    Portable,
    #[cfg(target_arch = "x86_64")]
    X86(x86::Simd),
}

impl Kernel {
    /// Every kernel that this machine has, the fastest first.
    fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let simd = x86::Simd::detect().map(Self::X86);
        #[cfg(not(target_arch = "x86_64"))]
        let simd = std::iter::empty();
        simd.chain([Self::Portable])
    }

    pub(super) fn best() -> Self {
        Self::available().next().unwrap_or(Self::Portable)
    }

    /// Sets each output to the sum of the inputs, weighted by its row of `matrix`.
    ///
    /// There is at least one input, and all inputs and outputs have one length.
    pub(super) fn multiply(self, matrix: &[u8], inputs: &[&[u8]], outputs: &mut [&mut [u8]]) {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::X86(simd) if inputs[0].len() >= x86::MIN_BYTES => {
                simd.multiply(matrix, inputs, outputs);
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

    use super::*;

    /// Every slice is an allocation of its own, so valgrind sees any step past its end.
    fn assert_all_agree(matrix: &[u8], inputs: &[Vec<u8>]) {
        let inputs: Vec<&[u8]> = inputs.iter().map(Vec::as_slice).collect();
        let product = |kernel: Kernel| {
            let mut rows = vec![vec![0xa5; inputs[0].len()]; matrix.len() / inputs.len()];
            let mut outputs: Vec<&mut [u8]> = rows.iter_mut().map(Vec::as_mut_slice).collect();
            kernel.multiply(matrix, &inputs, &mut outputs);
            rows
        };
        let expected = product(Kernel::Portable);
        for kernel in Kernel::available() {
            assert!(product(kernel) == expected, "{kernel:?} differs");
        }
    }

    fn assert_random_agree(rows: usize, columns: usize, len: usize, seed: u64) {
        let mut rng = StdRng::seed_from_u64(seed);
        let mut random = |len| {
            let mut bytes = vec![0; len];
            rng.fill_bytes(&mut bytes);
            bytes
        };
        let inputs: Vec<_> = (0..columns).map(|_| random(len)).collect();
        assert_all_agree(&random(rows * columns), &inputs);
    }

    #[test]
    fn every_kernel_knows_every_product() {
        let all: Vec<u8> = (0..=u8::MAX).collect();
        assert_all_agree(&all, std::slice::from_ref(&all));
    }

    #[test]
    fn every_kernel_handles_every_tail() {
        for len in (0..=260).chain([1023, 1024, 1025, 4095, 4096, 4097]) {
            assert_random_agree(3, 2, len, len as u64);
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
            rows in 1..20usize, columns in 1..12usize, len in 0..2500usize, seed: u64,
        ) {
            assert_random_agree(rows, columns, len, seed);
        }
    }
}
