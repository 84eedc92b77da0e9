//! Cheap arithmetic that gives the same bits on every platform, which `f32::ln` does not promise.

const MANTISSA_BITS: u32 = 23;
const EXPONENT_BIAS: i32 = 127;

/// The base 2 logarithm of a positive `x`, within 0.01.
#[inline]
pub(super) fn log2(x: f32) -> f32 {
    let bits = x.to_bits();
    let whole = (bits >> MANTISSA_BITS) as i32 - EXPONENT_BIAS;
    let rest = (bits & ((1 << MANTISSA_BITS) - 1)) as f32 / (1 << MANTISSA_BITS) as f32;
    whole as f32 + rest * (1.3466 - 0.3466 * rest)
}

/// Two to the power of `x`, within 0.4%. `x` is held between -60 and 60.
#[inline]
pub(super) fn exp2(x: f32) -> f32 {
    // In a sum with this, no bits are left for a fraction, and the lowest hold the whole number.
    // That is faster than a cast, and can be done for several numbers at once.
    const ROUNDER: f32 = (3 << (MANTISSA_BITS - 1)) as f32;
    let x = x.clamp(-60.0, 60.0);
    let rounded = (x - 0.5) + ROUNDER;
    let rest = x - (rounded - ROUNDER);
    let scale = f32::from_bits((rounded.to_bits() + EXPONENT_BIAS as u32) << MANTISSA_BITS);
    scale * (1.0 + rest * (0.6602 + 0.3398 * rest))
}

/// What is left of 1 after `lifetimes` mean lifetimes.
#[inline]
pub(super) fn decay(lifetimes: f32) -> f32 {
    // Near zero `exp2` has the wrong slope, which many small steps would add up.
    let early = 1.0 - lifetimes * (1.0 - 0.46 * lifetimes);
    let late = exp2(-lifetimes * std::f32::consts::LOG2_E);
    // A mask, since no branch could be foreseen.
    let is_early = 0u32.wrapping_sub(u32::from(lifetimes < 0.25));
    f32::from_bits(early.to_bits() & is_early | late.to_bits() & !is_early)
}

/// What is left of four `counts`, each after its `lifetimes`. Compiled on its own, it deals with
/// all four at once.
#[inline(never)]
pub(super) fn faded(mut counts: [f32; 4], lifetimes: [f32; 4]) -> [f32; 4] {
    for at in 0..4 {
        counts[at] *= decay(lifetimes[at]);
    }
    counts
}

/// The sum of `terms`, whose number four divides, in four sums that do not wait for each other.
#[inline]
pub(super) fn sum(terms: &[f32]) -> f32 {
    let add = |sums: [f32; 4], terms: &[f32; 4]| std::array::from_fn(|at| sums[at] + terms[at]);
    let sums = terms.as_chunks().0.iter().fold([0.0; 4], add);
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

/// A bucket for `x`, one wide up to 4 and then four to an octave, and how far into it `x` lies.
#[inline]
pub(super) fn scale(x: f32, buckets: usize) -> (usize, f32) {
    let bits = (x + 4.0).to_bits() - 4.0f32.to_bits();
    let bucket = (bits >> 21) as usize;
    if bucket < buckets {
        (
            bucket,
            (bits & ((1 << 21) - 1)) as i32 as f32 / (1 << 21) as f32,
        )
    } else {
        (buckets - 1, 1.0)
    }
}

/// The width of a bucket of [`scale`].
#[inline]
pub(super) fn width(bucket: usize) -> f32 {
    (1u32 << (bucket / 4)) as f32
}

/// The greatest common divisor, where 0 stands for no number.
#[inline]
pub(super) fn gcd(mut a: u32, mut b: u32) -> u32 {
    while a > 1 && b > 0 {
        (a, b) = (b, a % b);
    }
    if a == 0 { b } else { a }
}

/// Scatters the bits of `x`.
#[inline]
pub(super) fn mix(x: u64) -> u64 {
    let wide = u128::from(x ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
    (wide as u64 ^ (wide >> 64) as u64)
        .wrapping_mul(0xd6e8_feb8_6659_fd93)
        .rotate_left(32)
}

/// Pseudo-random numbers that are the same in every run.
#[derive(Clone, Default)]
pub(super) struct Dice(u64);

impl Dice {
    /// A number below `sides`, or 0 if there is none.
    #[inline]
    pub(super) fn roll(&mut self, sides: usize) -> usize {
        self.0 = self.0.wrapping_add(0xa076_1d64_78bd_642f);
        ((u128::from(mix(self.0)) * sides as u128) >> 64) as usize
    }
}

/// A quotient of two running sums that forgets old samples.
#[derive(Clone, Copy, Default)]
pub(super) struct Ratio {
    sum: f32,
    weight: f32,
}

impl Ratio {
    /// Adds a sample, and halves the past whenever it weighs more than `memory`.
    #[inline]
    pub(super) fn add(&mut self, sum: f32, weight: f32, memory: f32) {
        self.sum += sum;
        self.weight += weight;
        if self.weight > memory {
            self.sum *= 0.5;
            self.weight *= 0.5;
        }
    }

    /// The quotient, drawn towards a `prior` that counts for `weight`.
    #[inline]
    pub(super) fn or(self, prior: f32, weight: f32) -> f32 {
        (self.sum + prior * weight) / (self.weight + weight)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn approximations_keep_their_stated_error() {
        for step in -4000..4000 {
            let x = step as f32 / 100.0;
            assert!((log2(x.exp2()) - x).abs() < 0.01, "log2 at {x}");
            assert!((exp2(x) / x.exp2() - 1.0).abs() < 0.004, "exp2 at {x}");
        }
    }

    #[test]
    fn many_small_decays_equal_one_large() {
        let left: f32 = (0..1000).map(|_| decay(0.002)).product();
        assert!((left / decay(2.0) - 1.0).abs() < 0.01);
    }
}
