//! Writing refutations down. Every search writes through a [`Recorder`], into the one [`Proof`] of its query.

mod recorder;
mod tree;

pub(crate) use self::recorder::Recorder;
pub(crate) use self::tree::{Proof, Slot};
