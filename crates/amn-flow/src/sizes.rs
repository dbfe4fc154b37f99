//! The check that the parts of a claim fit together.

use amn_core::{Error, Result};

pub(crate) fn same_len(name: &str, found: usize, expected: usize) -> Result<()> {
    if found == expected {
        return Ok(());
    }
    Err(Error::Invalid(format!("{name} has dimension {found}, but needs dimension {expected}")))
}
