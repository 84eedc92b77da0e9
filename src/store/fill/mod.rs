//! One load per key: who leads it, who waits, and how its bytes reach them.

mod body;
mod flight;
mod lead;
mod loading;
mod lookup;
mod pending;
mod reader;
mod writer;

pub(super) use flight::Flight;
pub use lead::Fill;
pub use lookup::{Found, Lookup};
pub(super) use pending::Pending;
pub use reader::Reader;
pub use writer::Writer;
