//! The last step: one viewer's response, with fields that are true of the bytes sent.

pub(super) mod reply;
mod transfer;
