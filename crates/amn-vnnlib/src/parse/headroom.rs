//! Refusing a property that is too large for the memory, where an allocation would abort.

use std::hint::black_box;

use amn_core::Rational;
use amn_io::Error;

// Roughly what each part still costs, once it is read, on its way into a query.
const COMPARISON_BYTES: usize = 256;
const TERM_BYTES: usize = 64;
const GROUP_BYTES: usize = 128;
const VARIABLE_BYTES: usize = 512;

/// An estimate of the memory that what has been read will need, tried whenever it has grown by an eighth.
#[derive(Default)]
pub(super) struct Headroom {
    needed: usize,
    tried: usize,
}

impl Headroom {
    pub(super) fn add_comparison(&mut self, terms_len: usize) -> Result<(), Error> {
        self.add(COMPARISON_BYTES + terms_len * TERM_BYTES)
    }

    pub(super) fn add_group(&mut self) -> Result<(), Error> {
        self.add(GROUP_BYTES)
    }

    pub(super) fn add_variable(&mut self) -> Result<(), Error> {
        self.add(VARIABLE_BYTES)
    }

    pub(super) fn add_number(&mut self, number: &Rational) -> Result<(), Error> {
        if number.as_f64().is_some() { Ok(()) } else { self.add(number.bits() / 8) }
    }

    pub(super) fn add(&mut self, bytes: usize) -> Result<(), Error> {
        self.needed = self.needed.saturating_add(bytes);
        if self.needed - self.tried > (self.tried / 8).max(1 << 20) {
            self.tried = self.needed;
            // The pages are never touched, so this takes no time. An unused allocation may be optimised away.
            black_box(&mut Vec::<u8>::new()).try_reserve_exact(self.needed).map_err(|_| out_of_memory())?;
        }
        Ok(())
    }
}

pub(super) fn out_of_memory() -> Error {
    Error::new("the property does not fit in the memory available; it needs ten to twenty times its unpacked size")
}
