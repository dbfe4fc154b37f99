//! Telling kinks (a ReLU, a maximum) from jumps.

use std::collections::BTreeMap;

use amn_core::{Graph, Node, NodeId, Rational};

/// How a multiplexer's guard stands to the difference of its branches.
pub(super) enum Guard {
    /// It is a multiple of the difference whatever the parameters.
    Kink,
    /// Entry by entry it is these multiples of the difference, but has weights of its own.
    KinkAtPresentWeights(Vec<Rational>),
    /// It is not a multiple.
    Jump,
}

/// Classifies the multiplexer of `[then, otherwise, guard]`. `uses` marks the nodes that are layers.
pub(super) fn classify(graph: &Graph, uses: &[Option<usize>], operands: [NodeId; 3]) -> Guard {
    let [then, otherwise, guard] = operands;
    if graph.len_of(guard) != graph.len_of(then) {
        return Guard::Jump;
    }
    let factors = |opaque: &dyn Fn(NodeId) -> bool| -> Option<Vec<Rational>> {
        let factor = |row| {
            let difference = [((then, row), Rational::ONE), ((otherwise, row), -Rational::ONE)];
            let guard = Form::expand(graph, [((guard, row), Rational::ONE)], opaque);
            guard.ratio_to(&Form::expand(graph, difference, opaque))
        };
        (0..graph.len_of(then)).map(factor).collect()
    };
    if factors(&|id| uses[id.index()].is_some()).is_some() {
        return Guard::Kink;
    }
    factors(&|_| false).map_or(Guard::Jump, Guard::KinkAtPresentWeights)
}

type Entry = (NodeId, usize);

/// An affine form in entries of nodes, without zero coefficients.
struct Form {
    terms: Vec<(Entry, Rational)>,
    constant: Rational,
}

impl Form {
    /// Substitutes every affine node that is not opaque, latest first, so that each entry is met once.
    fn expand(
        graph: &Graph,
        terms: impl IntoIterator<Item = (Entry, Rational)>,
        opaque: &dyn Fn(NodeId) -> bool,
    ) -> Self {
        let mut pending = BTreeMap::<Entry, Rational>::new();
        terms.into_iter().for_each(|(entry, factor)| *pending.entry(entry).or_default() += factor);
        let mut form = Self { terms: Vec::new(), constant: Rational::ZERO };
        while let Some(((id, row), factor)) = pending.pop_last() {
            match graph.node(id) {
                _ if factor.is_zero() => {}
                Node::Affine { terms, bias } if !opaque(id) => {
                    form.constant += &factor * bias.at(row);
                    for (matrix, operand) in terms {
                        matrix.for_each_in_row(row, |column, at| {
                            *pending.entry((*operand, column)).or_default() += &factor * matrix.weights().at(at);
                        });
                    }
                }
                _ => form.terms.push(((id, row), factor)),
            }
        }
        form
    }

    /// The factor that turns `other` into this form, if both vary and there is one.
    fn ratio_to(&self, other: &Self) -> Option<Rational> {
        let ratio = self.terms.first()?.1.checked_div(&other.terms.first()?.1)?;
        let scaled = other.terms.iter().map(|(entry, factor)| (*entry, factor * &ratio));
        (self.terms.iter().cloned().eq(scaled) && self.constant == &other.constant * &ratio).then_some(ratio)
    }
}
