//! A mean over seeds, with its spread.

use std::fmt;

/// Student's t at 97.5% for 1 to 10 degrees of freedom.
const T_975: [f64; 10] = [
    12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228,
];

/// A mean and its 95% confidence interval. `{:.1}` prints it as `12.3 ± 0.4`.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize)]
pub(crate) struct Estimate {
    pub(crate) mean: f64,
    /// Half the width of the interval; 0 for fewer than two samples.
    pub(crate) margin: f64,
}

impl Estimate {
    pub(crate) fn of(samples: impl IntoIterator<Item = f64>) -> Self {
        let samples: Vec<f64> = samples.into_iter().collect();
        let count = samples.len() as f64;
        let mean = samples.iter().sum::<f64>() / count.max(1.0);
        if samples.len() < 2 {
            return Self { mean, margin: 0.0 };
        }
        let freedom = count - 1.0;
        let variance = samples.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / freedom;
        let series = 1.96 + 2.372 / freedom + 2.823 / freedom.powi(2);
        let t = T_975.get(samples.len() - 2).copied().unwrap_or(series);
        let margin = t * (variance / count).sqrt();
        Self { mean, margin }
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = f.precision().unwrap_or(2);
        write!(f, "{:.digits$} ± {:.digits$}", self.mean, self.margin)
    }
}

#[cfg(test)]
mod tests {
    use super::Estimate;

    #[test]
    fn the_interval_is_students() {
        assert_eq!(Estimate::of([1.0, 2.0, 3.0]).to_string(), "2.00 ± 2.48");
        let many = Estimate::of((1..=21).map(f64::from));
        assert_eq!(many.to_string(), "11.00 ± 2.82");
        assert_eq!(format!("{:.0}", Estimate::of([5.0])), "5 ± 0");
    }
}
