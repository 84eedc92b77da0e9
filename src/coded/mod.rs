//! Erasure-coded fractions of segments.
//!
//! A [`Code`] cuts a segment into `k` pieces and extends them to `n` fractions, any `k` of which
//! rebuild it. Some fractions of one segment are a [`Share`], which is also their form in a cache
//! and on the wire. A [`Holder`] keeps shares in a [`Cache`](crate::Cache), and an [`Assembler`]
//! turns shares and byte ranges back into the segment.
//!
//! ```
//! use millpond::Segment;
//! use millpond::coded::{Assembler, Code, Share};
//!
//! let (segment, bytes) = (Segment::new(7, 2500, 41), vec![42; 100_000]);
//! let code = Code::new(240, 40)?;
//!
//! let mut assembler = Assembler::new(code, &segment);
//! for quarter in [200..210, 3..13, 90..100, 50..60] {
//!     let wire = code.encode(&segment, &bytes, quarter)?.into_bytes();
//!     assembler.add(&Share::from_bytes(wire)?)?;
//! }
//! assert_eq!(assembler.finish()?, bytes);
//! # Ok::<(), millpond::coded::CodedError>(())
//! ```

mod assembler;
mod code;
mod encode;
mod error;
mod format;
mod frame;
mod holder;
mod kernel;
mod matrix;
mod name;
mod placement;
mod share;

pub use assembler::Assembler;
pub use code::Code;
pub use error::CodedError;
pub use holder::Holder;
pub use name::Name;
pub use placement::Placement;
pub use share::Share;
