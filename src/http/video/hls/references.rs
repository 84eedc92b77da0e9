//! Turns the references of a playlist into URLs for a gatherer.

use super::line::Variables;
use crate::http::video::error::ManifestError;
use crate::http::video::listing::Gatherer;
use crate::http::video::names::Base;

pub(super) struct References<'a> {
    pub(super) base: &'a Base,
    pub(super) variables: Variables<'a>,
    pub(super) gatherer: &'a mut Gatherer,
}

impl References<'_> {
    pub(super) fn resolve(&mut self, reference: &str) -> Result<Base, ManifestError> {
        let reference = self.variables.substitute(reference)?;
        self.gatherer.resolve(self.base, &reference)
    }
}
