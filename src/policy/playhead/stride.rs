//! By how much a video's index grows from one segment to the next.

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
}

impl Stride {
    /// The segments in `gap`, which need not be a whole number.
    #[inline]
    pub(super) fn segments(self, gap: u64) -> f32 {
        gap as f32 / self.length.max(1.0)
    }

    /// The whole segments from `from` to `to`, up to what `i16` holds.
    #[inline]
    pub(super) fn jump(self, from: u64, to: u64) -> i16 {
        let segments = (self.segments(from.abs_diff(to)) + 0.5) as i16;
        if to < from { -segments } else { segments }
    }

    /// Takes the `gap` from a request to the nearest viewer, where a gap of one segment is to be
    /// expected with that `chance`. `usual` is the stride of other videos, which it may become.
    pub(super) fn learn(&mut self, gap: u64, chance: f32, usual: &mut Self) {
        let gap = gap as f32;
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
        }
    }

    fn divides(self, gap: f32) -> bool {
        let strides = gap / self.length.max(1.0);
        (0.9..MOST_STRIDES).contains(&strides) && (strides + 0.1).fract() < 0.2
    }
}
