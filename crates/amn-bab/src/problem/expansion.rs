//! Multiplies out a formula's disjunctions, for as long as that stays in proportion to its size.

use amn_circuit::Comparison;
use amn_core::Clause;

use crate::tuning;

/// Expansion recurses, so it gives up on formulas that alternate more often than this.
const MAX_NESTING: usize = 64;

/// One way to make a formula true.
#[derive(Clone, Default)]
pub(super) struct Alternative {
    pub(super) atoms: Vec<usize>,
    /// The operands of disjunctions that it takes, outermost first.
    pub(super) choices: Vec<usize>,
}

pub(super) struct Expansion<'a> {
    clauses: &'a [Clause<Comparison>],
    room: usize,
}

impl<'a> Expansion<'a> {
    pub(super) fn new(clauses: &'a [Clause<Comparison>], tuning: &tuning::Portfolio) -> Self {
        Self { clauses, room: tuning.formula_growth * clauses.len() + tuning.formula_spare }
    }

    /// The alternatives of a clause, in the order of their choices; nothing if there is no room for them.
    pub(super) fn expand(&mut self, clause: usize, depth: usize) -> Option<Vec<Alternative>> {
        let is_conjunction = !matches!(self.clauses[clause], Clause::Any(_));
        let mut alternatives = if is_conjunction { vec![Alternative::default()] } else { Vec::new() };
        let (mut own, mut pending) = (Alternative::default(), vec![clause]);
        while let Some(part) = pending.pop() {
            self.spend(1)?;
            match (&self.clauses[part], is_conjunction) {
                (Clause::Atom(_), true) => own.atoms.push(part),
                (Clause::All(parts), true) | (Clause::Any(parts), false) => pending.extend(parts.iter().rev()),
                _ if depth == MAX_NESTING => return None,
                (_, true) => {
                    let inner = self.expand(part, depth + 1)?;
                    alternatives = self.product(&alternatives, &inner)?;
                }
                (_, false) => {
                    let mut inner = self.expand(part, depth + 1)?;
                    inner.iter_mut().for_each(|alternative| alternative.choices.insert(0, part));
                    alternatives.append(&mut inner);
                }
            }
        }
        if is_conjunction { self.product(&alternatives, &[own]) } else { Some(alternatives) }
    }

    /// The alternatives of a conjunction.
    pub(super) fn product(&mut self, left: &[Alternative], right: &[Alternative]) -> Option<Vec<Alternative>> {
        let size = |side: &[Alternative]| side.iter().map(|one| one.atoms.len() + one.choices.len()).sum::<usize>();
        self.spend(size(left).checked_mul(right.len())?.checked_add(size(right).checked_mul(left.len())?)?)?;
        let both = |a: &Alternative, b: &Alternative| Alternative {
            atoms: [&a.atoms[..], &b.atoms].concat(),
            choices: [&a.choices[..], &b.choices].concat(),
        };
        Some(left.iter().flat_map(|a| right.iter().map(move |b| both(a, b))).collect())
    }

    fn spend(&mut self, size: usize) -> Option<()> {
        self.room = self.room.checked_sub(size)?;
        Some(())
    }
}
