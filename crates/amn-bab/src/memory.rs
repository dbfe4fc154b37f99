//! The account of a query's large allocations, so that none is made past the budget.

use std::sync::atomic::{AtomicUsize, Ordering};

use amn_core::Budget;

/// What all the searches of one query have reserved.
pub(crate) struct Memory {
    budget: Budget,
    reserved: AtomicUsize,
}

/// Bytes that count against a [`Memory`] until this is dropped.
pub(crate) struct Reservation<'a> {
    memory: &'a Memory,
    bytes: usize,
}

impl Memory {
    pub(crate) fn new(budget: &Budget) -> Self {
        Self { budget: budget.clone(), reserved: AtomicUsize::new(0) }
    }

    /// Reserves bytes before they are allocated. Nothing if the budget has no room for them.
    pub(crate) fn reserve(&self, bytes: usize) -> Option<Reservation<'_>> {
        let mut reservation = self.empty_reservation();
        reservation.resize(bytes).then_some(reservation)
    }

    pub(crate) fn empty_reservation(&self) -> Reservation<'_> {
        Reservation { memory: self, bytes: 0 }
    }

    /// Whether this many more bytes could be reserved now.
    pub(crate) fn has_room_for(&self, bytes: usize) -> bool {
        self.budget.has_memory_for(self.reserved.load(Ordering::Relaxed).saturating_add(bytes))
    }
}

impl Reservation<'_> {
    /// Holds `bytes` in place of what it held, or tells that there is no room for them.
    pub(crate) fn resize(&mut self, bytes: usize) -> bool {
        let Memory { budget, reserved } = self.memory;
        let with_new_size = |total: usize| {
            let total = (total - self.bytes).checked_add(bytes)?;
            (bytes <= self.bytes || budget.has_memory_for(total)).then_some(total)
        };
        let fits = reserved.fetch_update(Ordering::Relaxed, Ordering::Relaxed, with_new_size).is_ok();
        if fits {
            self.bytes = bytes;
        }
        fits
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.resize(0);
    }
}
