//! Collecting `k` different fractions from caches that chose theirs at random, and when to stop
//! waiting for them: chapter 7 of the paper.

use crate::planner::InputError;

/// The odds of rebuilding a segment from caches that each hold random fractions of an (n, k) code.
///
/// Some fractions coincide, so shares that add up to 1 are seldom enough. A count above `n` is
/// taken as `n`.
///
/// ```
/// use millpond::planner::fractional::Odds;
///
/// let odds = Odds::new(240, 40)?;
/// assert!(odds.decode_probability(&[10; 4]) < 0.07);
/// assert_eq!(odds.fractions_for(4, 0.99), Some(12));
/// assert_eq!(odds.degree_for(10, 0.99), Some(5));
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Odds {
    n: usize,
    k: usize,
}

impl Odds {
    /// The most caches that [`degree_for`](Self::degree_for) tries.
    const MAX_DEGREE: usize = 10_000;

    /// For the code of `n` fractions of which any `k` suffice, with `1 <= k <= n <= 256`.
    pub fn new(n: usize, k: usize) -> Result<Self, InputError> {
        Self::checked(n, k, "code")
    }

    pub(super) fn checked(n: usize, k: usize, at: &str) -> Result<Self, InputError> {
        let problem = format_args!("must be from 1 to 256, not {n}");
        InputError::unless((1..=256).contains(&n), format_args!("{at}.n"), problem)?;
        let problem = format_args!("must be from 1 to n, which is {n}, not {k}");
        InputError::unless((1..=n).contains(&k), format_args!("{at}.k"), problem)?;
        Ok(Self { n, k })
    }

    /// The mean number of different fractions among caches that hold `counts` (Theorem 8).
    pub fn expected_distinct(self, counts: &[usize]) -> f64 {
        let absent = |&count: &usize| 1.0 - count.min(self.n) as f64 / self.n as f64;
        self.n as f64 * (1.0 - counts.iter().map(absent).product::<f64>())
    }

    /// The exact chance that caches that hold `counts` have `k` different fractions among them.
    pub fn decode_probability(self, counts: &[usize]) -> f64 {
        let after = |chances: Vec<f64>, &count: &usize| self.draw(&chances, count);
        counts.iter().fold(self.nothing(), after)[self.k].min(1.0)
    }

    /// The fewest fractions for each of `degree` caches that decode with `probability`.
    pub fn fractions_for(self, degree: usize, probability: f64) -> Option<usize> {
        let enough = |&count: &usize| {
            let mut odds = self
                .odds_by_degree(count)
                .take(degree.min(Self::MAX_DEGREE));
            odds.any(|odds| odds >= probability - 1e-12)
        };
        (1..=self.k).find(enough)
    }

    /// The fewest caches of `count` fractions each that decode with `probability`, up to 10,000.
    pub fn degree_for(self, count: usize, probability: f64) -> Option<usize> {
        let mut odds = self.odds_by_degree(count).take(Self::MAX_DEGREE);
        Some(odds.position(|odds| odds >= probability - 1e-12)? + 1)
    }

    /// The paper's a\* (Theorem 10), if it is real: the fractions for each of `degree` caches that
    /// give `k` different ones on average, to second order. It does not make decoding likely.
    pub fn paper_fractions(self, degree: usize) -> Option<f64> {
        let (n, k, d) = (self.n as f64, self.k as f64, degree as f64);
        // The printed form with its root moved below the line, which also holds for one cache.
        let root = (1.0 - 2.0 * (d - 1.0) * k / (n * d)).sqrt();
        Some(2.0 * k / d / (1.0 + root)).filter(|count| count.is_finite() && *count > 0.0)
    }

    /// The paper's d\* (Theorem 11), if it is real: the same for caches of `count` fractions each.
    pub fn paper_degree(self, count: usize) -> Option<f64> {
        let (n, k, a) = (self.n as f64, self.k as f64, count as f64);
        let middle = 0.5 + n / a;
        Some(middle - (middle * middle - 2.0 * n * k / (a * a)).sqrt()).filter(|d| d.is_finite())
    }

    /// The chance to decode from 1, 2, 3... caches of `count` fractions each.
    fn odds_by_degree(self, count: usize) -> impl Iterator<Item = f64> {
        (0..).scan(self.nothing(), move |chances, _: usize| {
            *chances = self.draw(chances, count);
            Some(chances[self.k])
        })
    }

    /// The chances of having 0 to `k` different fractions, the last meaning `k` or more.
    fn nothing(self) -> Vec<f64> {
        (0..=self.k).map(|had| f64::from(had == 0)).collect()
    }

    /// `chances` after one more cache. Its fractions are drawn one by one without repeats, which
    /// gives the hypergeometric law with no large binomials.
    fn draw(self, chances: &[f64], count: usize) -> Vec<f64> {
        let mut chances = chances.to_vec();
        for drawn in 0..count.min(self.n) {
            for had in (drawn..self.k).rev() {
                let gained = chances[had] * ((self.n - had) as f64 / (self.n - drawn) as f64);
                chances[had] -= gained;
                chances[had + 1] += gained;
            }
        }
        chances
    }
}

/// With fewer fractions of the next segment than this, ask the origin for the rest now.
///
/// It is `k` less what the origin can send in the time left (section 7.2).
///
/// ```
/// use std::time::Duration;
/// use millpond::planner::fractional::emergency_threshold;
///
/// assert_eq!(emergency_threshold(40, Duration::from_secs(2), 5.0), 30.0);
/// ```
pub fn emergency_threshold(k: usize, left: std::time::Duration, fractions_per_second: f64) -> f64 {
    k as f64 - left.as_secs_f64() * fractions_per_second
}
