//! The complete search, until it writes refutations itself.

use crate::complete::{Model, Region, Search};

impl<'a> Search<'a> {
    /// A search for any solution that, if there is none, fills the slot of `duty` with a refutation.
    pub(crate) fn refuting(model: &'a Model<'a>, region: Region, _duty: super::Duty<'a>) -> Self {
        Self::new(model, region)
    }
}
