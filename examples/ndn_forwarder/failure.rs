//! The error of whatever ends the program.

pub(crate) type Failure = Box<dyn std::error::Error + Send + Sync>;
