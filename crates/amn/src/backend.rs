//! Solvers by name.

use std::fmt;
use std::str::FromStr;

use amn_core::{Error, Result, Solver};
use amn_smt::Encoding;

/// One of the solvers that come with `amn`. It prints and parses as `bab`, `z3` or `cbc`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Backend {
    /// The native branch and bound, which is always there.
    #[default]
    Bab,
    /// The SMT solver z3, with the feature `z3`.
    Z3,
    /// The mixed-integer solver CBC, with the feature `cbc`.
    Cbc,
}

impl Backend {
    /// The solver, with its default settings.
    ///
    /// # Errors
    /// If this build lacks it. The message gives the commands that add it.
    pub fn solver(self) -> Result<Box<dyn Solver>> {
        self.solver_with(Encoding::default())
    }

    /// The solver, with this encoding of multiplexers if it encodes them.
    ///
    /// # Errors
    /// As [`Backend::solver`].
    #[cfg_attr(not(any(feature = "z3", feature = "cbc")), expect(unused_variables))]
    pub fn solver_with(self, encoding: Encoding) -> Result<Box<dyn Solver>> {
        match self {
            Self::Bab => Ok(Box::new(amn_bab::BranchAndBound::default())),
            #[cfg(feature = "z3")]
            Self::Z3 => Ok(Box::new(amn_smt::Z3::new().with_encoding(encoding))),
            #[cfg(feature = "cbc")]
            Self::Cbc => Ok(Box::new(amn_mip::Cbc::new().with_encoding(encoding))),
            #[cfg(not(all(feature = "z3", feature = "cbc")))]
            _ => {
                // Installing again must not drop the back-end that is already there.
                let both = cfg!(any(feature = "z3", feature = "cbc"));
                let features = if both { "z3,cbc".to_owned() } else { self.to_string() };
                Err(Error::Unsupported(format!(
                    "this build has no {self} back-end; to add it, run this in amn's source folder:\n  \
                     cargo xtask setup && cargo install --path crates/amn-cli --features {features}"
                )))
            }
        }
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Bab => "bab",
            Self::Z3 => "z3",
            Self::Cbc => "cbc",
        })
    }
}

impl FromStr for Backend {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = [Self::Bab, Self::Z3, Self::Cbc].into_iter().find(|backend| backend.to_string() == name);
        found.ok_or_else(|| Error::Invalid(format!("there is no solver `{name}`; choose bab, z3 or cbc")))
    }
}
