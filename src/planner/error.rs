//! Why a planner refuses its input.

use std::fmt;

/// A field of an [`Input`](super::Input) that no plan can be made from.
///
/// ```
/// use millpond::planner::Input;
///
/// let error = Input::default().check().unwrap_err();
/// assert_eq!(error.field(), "topology.nodes");
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputError {
    field: String,
    problem: String,
}

impl InputError {
    /// Says that `field`, a path such as `topology.nodes[2].capacity`, has `problem`.
    pub fn new(field: impl fmt::Display, problem: impl fmt::Display) -> Self {
        Self {
            field: field.to_string(),
            problem: problem.to_string(),
        }
    }

    /// The path of the field, as it is written in an input file.
    pub fn field(&self) -> &str {
        &self.field
    }

    /// Passes a finite number above 0.
    pub(crate) fn positive(field: impl fmt::Display, value: f64) -> Result<(), Self> {
        let valid = value.is_finite() && value > 0.0;
        Self::unless(valid, field, format_args!("must be above 0, not {value}"))
    }

    /// Passes a finite number of 0 or more.
    pub(crate) fn non_negative(field: impl fmt::Display, value: f64) -> Result<(), Self> {
        let valid = value.is_finite() && value >= 0.0;
        Self::unless(valid, field, format_args!("must be 0 or more, not {value}"))
    }

    /// Passes a number above 0 and at most 1.
    pub(crate) fn share(field: impl fmt::Display, value: f64) -> Result<(), Self> {
        let problem = format_args!("must be above 0 and at most 1, not {value}");
        Self::unless(value > 0.0 && value <= 1.0, field, problem)
    }

    /// Passes if `valid`. Give it `format_args!`, which costs nothing until it fails.
    pub(crate) fn unless(
        valid: bool,
        field: impl fmt::Display,
        problem: impl fmt::Display,
    ) -> Result<(), Self> {
        if valid {
            Ok(())
        } else {
            Err(Self::new(field, problem))
        }
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.field, self.problem)
    }
}

impl std::error::Error for InputError {}
