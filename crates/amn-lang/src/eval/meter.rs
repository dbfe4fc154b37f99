//! Estimates time and memory before they are spent, and refuses what is past the limits.

use super::value::{Array, Shape};
use crate::error::{Fault, Result};
use crate::limits;
use crate::source::Span;

/// The steps of visiting one expression or statement.
pub(super) const VISIT: usize = 48;
/// The bytes of one node of a graph, in an expression and again in a query.
pub(super) const NODE_BYTES: usize = 700;
/// The bytes of each entry of such a node.
const ENTRY_BYTES: usize = 56;
/// The bytes of one comparison or connective, in a condition and again in a query.
const CLAUSE_BYTES: usize = 200;
/// The bytes that each entry of a constant takes during an operation on it.
const WORKING_BYTES: usize = 160;

#[derive(Default)]
pub(super) struct Meter {
    steps: usize,
    bytes: usize,
    rounds: usize,
    clauses: usize,
}

/// The steps of one operation on numbers of this length. Reducing a fraction takes quadratic time.
pub(super) fn steps_for(words: usize) -> usize {
    if words == 0 { 1 } else { 24 + 4 * words + words.saturating_mul(words) / 4 }
}

/// The bytes of one constant of this length.
fn bytes_for(words: usize) -> usize {
    if words == 0 { 8 } else { 96 + 8 * words }
}

impl Meter {
    pub(super) fn time(&mut self, steps: usize, at: Span) -> Result<()> {
        self.steps = self.steps.saturating_add(steps);
        if self.steps > limits::STEPS {
            return Err(Fault::new(at, "unrolling this model takes more work than the limit allows")
                .help("shorten its loops and chains of calls; exact constants also grow longer with each product"));
        }
        Ok(())
    }

    pub(super) fn memory(&mut self, bytes: usize, at: Span) -> Result<()> {
        self.bytes = self.bytes.saturating_add(bytes);
        if self.bytes > limits::BYTES {
            let message = format!("the unrolled model is past the limit of {} MiB", limits::BYTES >> 20);
            return Err(Fault::new(at, message).help("shorten its loops, or use smaller matrices"));
        }
        Ok(())
    }

    pub(super) fn rounds(&mut self, rounds: usize, at: Span) -> Result<()> {
        self.rounds = self.rounds.saturating_add(rounds);
        if self.rounds > limits::ROUNDS {
            let message = format!("the loops are past the limit of {} rounds in all", limits::ROUNDS);
            return Err(Fault::new(at, message).help("for a claim about every step, use a `reach` task"));
        }
        Ok(())
    }

    /// A constant whose entries are this long.
    pub(super) fn constant(&mut self, shape: Shape, words: usize, at: Span) -> Result<()> {
        /// Up to this size, a constant that is kept is paid for by the token or node that keeps it.
        const SMALL: usize = 256;
        check_shape(shape, at)?;
        let bytes = shape.len().saturating_mul(bytes_for(words));
        self.memory(if bytes > SMALL { bytes } else { 0 }, at)?;
        self.time(shape.len().saturating_mul(if words == 0 { 1 } else { 8 + words }), at)
    }

    /// Nodes of a graph, each with up to `len` entries.
    pub(super) fn nodes(&mut self, nodes: usize, len: usize, at: Span) -> Result<()> {
        check_shape(Shape::column(len), at)?;
        self.memory(nodes.saturating_mul(NODE_BYTES + ENTRY_BYTES * len), at)
    }

    /// Arithmetic on `operands` that takes `nodes` nodes of `len` entries, unless all are constant.
    pub(super) fn operation(&mut self, nodes: usize, len: usize, operands: &[&Array], at: Span) -> Result<()> {
        let words = operands.iter().map(|operand| operand.words).sum();
        if operands.iter().any(|operand| operand.varies()) {
            return self.nodes(nodes, len, at);
        }
        self.constant(Shape::column(len), words, at)?;
        // Exact arithmetic needs this room only while it runs.
        self.memory(len * WORKING_BYTES, at)?;
        self.bytes -= len * WORKING_BYTES;
        self.time((nodes * (VISIT + len * 8)).saturating_add(len.saturating_mul(steps_for(words))), at)
    }

    pub(super) fn clauses(&mut self, clauses: usize, at: Span) -> Result<()> {
        self.clauses = self.clauses.saturating_add(clauses);
        self.memory(clauses.saturating_mul(CLAUSE_BYTES), at)
    }

    /// A choice between vectors of `len` entries, for which a condition of this size becomes a guard.
    pub(super) fn choice(&mut self, size: usize, len: usize, at: Span) -> Result<()> {
        self.nodes(2 * size.min(self.clauses), 1, at)?;
        self.nodes(1, len, at)
    }
}

fn check_shape(shape: Shape, at: Span) -> Result<()> {
    if shape.len().max(shape.rows).max(shape.columns) > limits::ENTRIES {
        return Err(Fault::new(at, format!("{shape} is past the limit of {} entries", limits::ENTRIES)));
    }
    Ok(())
}
