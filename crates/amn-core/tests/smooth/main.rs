//! Smooth nodes: their enclosures, replay through them, and undefined values.

mod enclosures;
mod replay;
mod undefined;

use amn_core::Rational;

fn number(text: &str) -> Rational {
    text.parse().unwrap()
}
