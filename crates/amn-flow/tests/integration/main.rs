//! Enclosures against runs that are simulated without this crate, and against known solutions.

mod claims;
mod conditions;
mod period_map;
mod reference;
mod tubes;
