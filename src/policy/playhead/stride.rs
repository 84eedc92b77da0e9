//! By how much a video's index grows from one segment to the next.

use super::math::gcd;

/// A shorter gap is one between numbered segments, and no duration.
const LEAST_DURATION: u64 = 512;
/// After this many such gaps, what divides them all is no coincidence.
const PROOF_GAPS: u8 = 6;
/// A gap of more strides than this says that the stride is wrong, or that the viewer is another.
const MOST_STRIDES: f32 = 512.0;
const NEW_TRUST: f32 = 4.0;
const FULL_TRUST: f32 = 32.0;

/// The shortest gap that is common between a video's indices: 1 where segments are numbered, and
/// about a segment's duration where they are stamped with their time.
#[derive(Clone, Copy, Default)]
pub(super) struct Stride {
    /// 0 until there has been a gap.
    length: f32,
    trust: f32,
    /// The gaps below [`LEAST_DURATION`]: their common divisor and their number.
    divisor: u32,
    short_gaps: u8,
}

impl Stride {
    /// The segments in `gap`, which need not be a whole number.
    #[inline]
    pub(super) fn segments(self, gap: u64) -> f32 {
        gap.min(i64::MAX as u64) as i64 as f32 / self.length.max(1.0)
    }

    /// The whole segments from `from` to `to`, up to what `i16` holds.
    #[inline]
    pub(super) fn jump(self, from: u64, to: u64) -> i16 {
        let gap = from.abs_diff(to);
        let segments = if self.length <= 1.0 {
            gap.min(i16::MAX as u64) as i16
        } else {
            (self.segments(gap) + 0.5) as i16
        };
        if to < from { -segments } else { segments }
    }

    /// Takes the `gap` from a request to the nearest viewer, where a gap of one segment is to be
    /// expected with that `chance`. `usual` is the stride of other videos, which it may become.
    pub(super) fn learn(&mut self, gap: u64, chance: f32, usual: &mut Self) {
        if gap < LEAST_DURATION && self.trust < FULL_TRUST / 2.0 {
            self.divisor = gcd(self.divisor, gap as u32);
            self.short_gaps = self.short_gaps.saturating_add(1);
            let is_proven = self.short_gaps >= PROOF_GAPS;
            self.length = if is_proven { self.divisor as f32 } else { 1.0 };
        } else if self.short_gaps == 0 {
            self.learn_duration(gap as f32, chance, usual);
        }
    }

    fn learn_duration(&mut self, gap: f32, chance: f32, usual: &mut Self) {
        if self.length == 0.0 {
            let length = if usual.divides(gap) {
                usual.length
            } else {
                gap
            };
            *self = Self::new(length);
        }
        let strides = gap / self.length;
        self.trust += if strides < 0.6 {
            -2.0 * NEW_TRUST
        } else if strides < 1.5 {
            self.length += (gap - self.length) / (self.trust + 1.0);
            NEW_TRUST
        } else {
            -chance / 2.0
        };
        if self.trust <= 0.0 {
            *self = Self::new(gap);
        } else if self.trust >= FULL_TRUST {
            self.trust = FULL_TRUST;
            *usual = *self;
        }
    }

    fn new(length: f32) -> Self {
        Self {
            length,
            trust: NEW_TRUST,
            ..Self::default()
        }
    }

    fn divides(self, gap: f32) -> bool {
        let strides = gap / self.length.max(1.0);
        (0.9..MOST_STRIDES).contains(&strides) && (strides + 0.1).fract() < 0.2
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn jump_after(gaps: &[u64], to: u64) -> i16 {
        let (mut stride, mut usual) = (Stride::default(), Stride::default());
        for &gap in gaps {
            stride.learn(gap, 1.0, &mut usual);
        }
        stride.jump(0, to)
    }

    #[test]
    fn learns_what_indices_count_in() {
        assert_eq!(jump_after(&[900, 8, 4, 7, 12, 3, 9], 10), 10);
        assert_eq!(jump_after(&[2, 2, 6, 2, 2, 2], 10), 5);
        assert_eq!(jump_after(&[96_256, 95_232, 96_256], 960_000), 10);
        assert_eq!(jump_after(&[4000, 4000, 4000, 4000, 120], 40_000), 10);
    }
}
