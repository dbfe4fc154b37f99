//! The values of nodes at a rational point, exactly or in enclosures.

use super::evaluation::{Evaluation, Status};
use super::number::Floats;
use super::precisions;
use crate::enclosure::Precision;
use crate::error::same_length;
use crate::{Enclosure, Error, Graph, Interval, NodeId, Rational, Result};

/// No caller needs more, and each function would take seconds.
const MAX_BITS: usize = 1 << 16;

impl Graph {
    /// Every node's value at a point, by [`NodeId::index`], as [`Network::evaluate_enclosed`] gives it.
    ///
    /// It fails if any entry is undefined, even in a branch that is not taken.
    ///
    /// [`Network::evaluate_enclosed`]: crate::Network::evaluate_enclosed
    pub fn evaluate_enclosed(&self, point: &[Rational], bits: usize) -> Result<Vec<Vec<Enclosure>>> {
        let all: Vec<_> = self.nodes().map(|(id, _)| id).collect();
        let entries = self.enclose_nodes(point, &all, bits)?;
        Ok(self.split_by_node(entries))
    }

    /// Splits the joined entries of all nodes.
    pub(crate) fn split_by_node<T>(&self, entries: Vec<T>) -> Vec<Vec<T>> {
        let mut entries = entries.into_iter();
        self.nodes().map(|(id, _)| entries.by_ref().take(self.len_of(id)).collect()).collect()
    }

    /// The joined entries of some nodes, each about `2^-bits` wide relative to its size.
    pub(crate) fn enclose_nodes(&self, point: &[Rational], nodes: &[NodeId], bits: usize) -> Result<Vec<Enclosure>> {
        /// The errors of a deep graph grow by about this many bits. More are tried if they do not suffice.
        const SPARE_BITS: usize = 64;
        if bits > MAX_BITS {
            return Err(Error::Invalid(format!("a precision of {bits} bits is past the limit of {MAX_BITS}")));
        }
        let needed = self.needed_for(nodes.iter().copied());
        let first = bits + SPARE_BITS;
        let relative_width = Rational::power_of_two(-(bits as i64));
        let is_narrow = |entry: &Enclosure| entry.width() <= &relative_width * entry.magnitude();
        let mut entries = self.entries_at(Precision::of(first), point, nodes, &needed);
        for precision in precisions(self, &needed).filter(|precision| precision.bits > first) {
            match &entries {
                Ok(entries) if entries.iter().all(is_narrow) => break,
                Ok(_) | Err(Error::Undecided) => entries = self.entries_at(precision, point, nodes, &needed),
                Err(_) => break,
            }
        }
        entries
    }

    /// The joined entries of some nodes in float intervals, with all numbers for one that may be undefined.
    pub(crate) fn intervals_of_nodes(&self, point: &[Rational], nodes: &[NodeId]) -> Result<Vec<Interval>> {
        same_length("bind the inputs", self.input_len(), point.len())?;
        let evaluation = Evaluation::new(Floats, self, point, &self.needed_for(nodes.iter().copied()));
        let interval = |(id, index)| match evaluation.status(id, index) {
            Status::Defined => *evaluation.value(id, index),
            Status::Doubtful(_) | Status::Undefined(_) => Interval::ALL,
        };
        Ok(nodes.iter().flat_map(|&id| (0..self.len_of(id)).map(move |index| (id, index))).map(interval).collect())
    }

    /// The joined entries of some nodes, if they are all rational.
    pub(crate) fn exact_nodes(&self, point: &[Rational], nodes: &[NodeId]) -> Result<Vec<Rational>> {
        /// Arithmetic on numbers of this many bits takes milliseconds.
        const EXACT_BITS: usize = 1 << 18;
        let needed = self.needed_for(nodes.iter().copied());
        for precision in precisions(self, &needed) {
            let entries =
                match self.entries_at(Precision { exact_bits: EXACT_BITS, ..precision }, point, nodes, &needed) {
                    Err(Error::Undecided) => continue,
                    other => other?,
                };
            if let Some(exact) = entries.iter().map(|entry| entry.as_exact().cloned()).collect() {
                return Ok(exact);
            }
            // Only a jump that is still undecided can become exact at a higher precision, and it leaves a wide entry.
            let rounding = Rational::power_of_two(-(precision.bits as i64) / 2);
            if entries.iter().all(|entry| entry.width() <= &rounding * entry.magnitude()) {
                break;
            }
        }
        Err(Error::Irrational)
    }

    fn entries_at(
        &self,
        precision: Precision,
        point: &[Rational],
        nodes: &[NodeId],
        needed: &[bool],
    ) -> Result<Vec<Enclosure>> {
        same_length("bind the inputs", self.input_len(), point.len())?;
        let evaluation = Evaluation::new(precision, self, point, needed);
        let places = || nodes.iter().flat_map(|&id| (0..self.len_of(id)).map(move |index| (id, index)));
        match places().map(|(id, index)| evaluation.status(id, index)).max() {
            Some(Status::Undefined(function)) => Err(Error::Undefined(function)),
            Some(Status::Doubtful(_)) => Err(Error::Undecided),
            Some(Status::Defined) | None => places()
                .map(|(id, index)| evaluation.value(id, index).enclosure().cloned().ok_or(Error::Undecided))
                .collect(),
        }
    }
}
