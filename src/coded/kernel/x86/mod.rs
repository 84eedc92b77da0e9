//! The GFNI and AVX2 kernels.
//!
//! Unsafe code does two things here: it calls a kernel once the CPU is known to have its
//! instructions, and it views an array of bytes as a vector of the same size. Every index is
//! checked.

mod direct;
mod nibbles;
#[deny(unsafe_code)]
mod quads;
#[deny(unsafe_code)]
mod subfield;

/// The widest step of any kernel. Shorter fractions take the portable path.
pub(super) const MIN_BYTES: usize = nibbles::STEP;

/// Proof that the CPU has a set of instructions: only [`Simd::detect`] makes one.
#[derive(Clone, Copy, Debug)]
pub(in crate::coded) struct Simd(Set);

#[derive(Clone, Copy, Debug)]
enum Set {
    Gfni512,
    Gfni256,
    Avx2,
    Avx2Subfield,
    Avx2Quads,
}

impl Simd {
    /// What this CPU has, the widest instructions first.
    pub(super) fn detect() -> impl Iterator<Item = Self> {
        let avx2 = is_x86_feature_detected!("avx2");
        let gfni = avx2 && is_x86_feature_detected!("gfni");
        let wide = gfni && is_x86_feature_detected!("avx512f");
        [
            (wide, Set::Gfni512),
            (gfni, Set::Gfni256),
            (avx2, Set::Avx2),
            (avx2, Set::Avx2Subfield),
            (avx2, Set::Avx2Quads),
        ]
        .into_iter()
        .filter_map(|(present, set)| present.then_some(Self(set)))
    }

    pub(super) fn multiply(
        self,
        [sources, targets]: [&[u8]; 2],
        matrix: &[u8],
        inputs: &[&[u8]],
        outputs: &mut [&mut [u8]],
    ) {
        // SAFETY: `detect` found every feature that the kernel of this set enables.
        unsafe {
            match self.0 {
                Set::Gfni512 => direct::gfni512::multiply(matrix, inputs, outputs),
                Set::Gfni256 => direct::gfni256::multiply(matrix, inputs, outputs),
                Set::Avx2 => direct::avx2::multiply(matrix, inputs, outputs),
                Set::Avx2Subfield => subfield::multiply(matrix, inputs, outputs),
                Set::Avx2Quads => quads::multiply([sources, targets], matrix, inputs, outputs),
            }
        }
    }

    /// Its time for fractions of `len` bytes, to compare with others'. Where a CPU has GFNI, that
    /// is always used.
    pub(super) fn cost(self, [sources, targets]: [&[u8]; 2], len: usize) -> u64 {
        match self.0 {
            Set::Gfni512 | Set::Gfni256 => 0,
            Set::Avx2 => direct::cost(targets.len(), sources.len(), len),
            Set::Avx2Subfield => subfield::cost(targets.len(), sources.len(), len),
            Set::Avx2Quads => quads::cost(sources, targets, len),
        }
    }
}
