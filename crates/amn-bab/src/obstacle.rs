//! What the user is told when a search cannot go on.

use amn_circuit::Circuit;
use amn_core::{Explained, Outcome, Query, Rational, Reason};

use crate::search::Obstacle;

/// A place is named by at most this many entries, so that an image does not fill the screen.
const MOST_ENTRIES: usize = 8;

impl Obstacle {
    /// The `Unknown` answer for this obstacle, in the terms of the query that `circuit` was lowered from.
    pub(crate) fn explained(&self, circuit: &Circuit, query: &Query) -> Explained<Outcome> {
        match self {
            Self::Memory => out_of_memory(),
            Self::NoMargin(inputs) => {
                let place = describe(inputs, circuit, query);
                let text = format!("there is no margin{place}: the claim only touches, or ties at an irrational point");
                Explained::because(Outcome::Unknown(text), Reason::NoMargin)
            }
            Self::Overflow => {
                let text = "a smooth function or a product takes values beyond 1e308, where floats end; rescale it";
                Explained::because(Outcome::Unknown(text.into()), Reason::Numerical)
            }
            Self::Unbounded => {
                let text = "a smooth function or a product is applied to unbounded values; bound every variable";
                Explained::because(Outcome::Unknown(text.into()), Reason::UnboundedVariable)
            }
        }
    }
}

/// The `Unknown` answer for a query that does not fit in memory.
pub(crate) fn out_of_memory() -> Explained<Outcome> {
    let text = "the search needs more memory than it may use; allow more with --memory, or a larger memory budget";
    Explained::because(Outcome::Unknown(text.into()), Reason::Memory)
}

/// Such as ` near x = 1.414214, y[1] = 0`, for the entries that the circuit reads; nothing if it reads none.
fn describe(inputs: &[f64], circuit: &Circuit, query: &Query) -> String {
    let exact: Vec<_> = inputs.iter().map(|&value| Rational::from_f64(value).unwrap_or_default()).collect();
    let point = circuit.point(&exact);
    // The entries that the circuit reads are those that move with its inputs.
    let moved = circuit.point(&exact.iter().map(|value| value + Rational::ONE).collect::<Vec<_>>());

    let graph = query.graph();
    let names = graph.inputs().flat_map(|(node, name)| {
        let len = graph.len_of(node);
        (0..len).map(move |index| (name, (len > 1).then_some(index)))
    });
    let read = names.zip(&point).zip(&moved).filter(|((_, value), moved)| value != moved);
    let mut entries = Vec::new();
    for (((name, index), value), _) in read.take(MOST_ENTRIES + 1) {
        entries.push(match index {
            _ if entries.len() == MOST_ENTRIES => "...".into(),
            Some(index) => format!("{name}[{index}] = {}", short(value)),
            None => format!("{name} = {}", short(value)),
        });
    }
    if entries.is_empty() { String::new() } else { format!(" near {}", entries.join(", ")) }
}

/// A number to about seven digits.
fn short(value: &Rational) -> String {
    let value = value.to_f64();
    if value == 0.0 || (1e-4..1e7).contains(&value.abs()) { (value as f32).to_string() } else { format!("{value:.3e}") }
}
