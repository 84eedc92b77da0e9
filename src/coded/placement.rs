//! Which fractions a cache takes.

use twox_hash::XxHash3_64;

use super::{Code, Name};

/// The order in which one cache takes a segment's fractions, so that caches hold different ones.
///
/// A smaller share is a prefix of a larger one, which is why shrinking needs no recoding.
///
/// ```
/// use millpond::coded::{Code, Placement};
///
/// let code = Code::new(240, 40)?;
/// assert_eq!(Placement::seat(2, 6).order(code, "/7/41.m4s")[..3], [80, 81, 82]);
/// # Ok::<(), millpond::coded::CodedError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Placement(Rule);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Rule {
    Seat { seat: usize, seats: usize },
    Random { seed: u64 },
}

impl Placement {
    /// For cache number `seat` of `seats`, counted from 0 and wrapping round.
    ///
    /// No two caches have a fraction in common while each holds at most `n / seats`.
    pub fn seat(seat: usize, seats: usize) -> Self {
        let seats = seats.max(1);
        let seat = seat % seats;
        Self(Rule::Seat { seat, seats })
    }

    /// For a cache that knows nothing of the others: a shuffle by `seed` and the segment's name.
    ///
    /// Every cache needs a seed of its own. Some fractions will coincide, so hold a few more: four
    /// caches need 12 each of (240, 40), not 10, to rebuild 99% of segments.
    pub fn random(seed: u64) -> Self {
        Self(Rule::Random { seed })
    }

    /// All the indices of `code`, in the order in which this cache takes them for segment `name`.
    pub fn order(self, code: Code, name: &(impl Name + ?Sized)) -> Vec<usize> {
        let mut order: Vec<usize> = (0..code.n()).collect();
        match self.0 {
            Rule::Seat { seat, seats } => {
                order.rotate_left((seat as u128 * code.n() as u128 / seats as u128) as usize);
            }
            Rule::Random { seed } => {
                let seed = XxHash3_64::oneshot_with_seed(seed, &name.name());
                for last in 1..order.len() {
                    let draw = XxHash3_64::oneshot_with_seed(seed, &(last as u64).to_le_bytes());
                    order.swap(last, (draw % (last as u64 + 1)) as usize);
                }
            }
        }
        order
    }
}
