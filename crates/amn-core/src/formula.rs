//! Negation-free formulas over the entries of a graph, as back-ends read them.

use serde::{Deserialize, Serialize};

use crate::{Error, NodeId, Rational, Result};

/// How a value stands to a bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Relation {
    /// `<=`
    Le,
    /// `<`
    Lt,
    /// `>=`
    Ge,
    /// `>`
    Gt,
}

impl Relation {
    /// Whether `value` stands so to `bound`.
    pub fn holds<T: PartialOrd>(self, value: &T, bound: &T) -> bool {
        match self {
            Self::Le => value <= bound,
            Self::Lt => value < bound,
            Self::Ge => value >= bound,
            Self::Gt => value > bound,
        }
    }

    /// The relation that holds exactly where this one fails.
    pub fn negated(self) -> Self {
        match self {
            Self::Le => Self::Gt,
            Self::Lt => Self::Ge,
            Self::Ge => Self::Lt,
            Self::Gt => Self::Le,
        }
    }

    /// The relation after both sides are exchanged, or negated.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Le => Self::Ge,
            Self::Lt => Self::Gt,
            Self::Ge => Self::Le,
            Self::Gt => Self::Lt,
        }
    }

    /// Whether it fails at equality.
    pub fn is_strict(self) -> bool {
        matches!(self, Self::Lt | Self::Gt)
    }

    /// Whether it bounds the value from above.
    pub fn is_upper(self) -> bool {
        matches!(self, Self::Le | Self::Lt)
    }
}

/// One entry of a node against a constant.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Atom {
    /// The node.
    pub node: NodeId,
    /// The entry within it.
    pub index: usize,
    /// How the entry stands to the bound.
    pub relation: Relation,
    /// The constant.
    pub bound: Rational,
}

impl Atom {
    /// `node[index] relation bound`.
    pub fn new(node: NodeId, index: usize, relation: Relation, bound: Rational) -> Self {
        Self { node, index, relation, bound }
    }
}

/// One part of a [`Formula`]. Its operands are the positions of earlier clauses.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Clause<A = Atom> {
    /// A comparison.
    Atom(A),
    /// Every operand holds; true if there is none.
    All(Vec<usize>),
    /// Some operand holds; false if there is none.
    Any(Vec<usize>),
}

/// Clauses in topological order, so that a shared part stands once. The last one is the whole formula.
///
/// Where values can be undefined, order matters: a clause reads its parts from the left until one decides it. Only the
/// parts of a last clause that is [`Clause::All`], which are the query's requirements, have no order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Clause<A>>", into = "Vec<Clause<A>>")]
#[serde(bound(serialize = "A: Clone + Serialize", deserialize = "A: Deserialize<'de>"))]
pub struct Formula<A = Atom> {
    clauses: Vec<Clause<A>>,
}

impl<A> Formula<A> {
    /// The clauses, operands first. There is at least one.
    pub fn clauses(&self) -> &[Clause<A>] {
        &self.clauses
    }

    /// The position of the clause that is the whole formula.
    pub fn root(&self) -> usize {
        self.clauses.len() - 1
    }

    /// Every comparison.
    pub fn atoms(&self) -> impl Iterator<Item = &A> {
        self.clauses.iter().filter_map(|clause| if let Clause::Atom(atom) = clause { Some(atom) } else { None })
    }

    /// The truth of the formula, given that of each comparison.
    pub fn holds(&self, mut atom_holds: impl FnMut(&A) -> bool) -> bool {
        let mut truth = Vec::<bool>::with_capacity(self.clauses.len());
        for clause in &self.clauses {
            truth.push(match clause {
                Clause::Atom(atom) => atom_holds(atom),
                Clause::All(parts) => parts.iter().all(|&part| truth[part]),
                Clause::Any(parts) => parts.iter().any(|&part| truth[part]),
            });
        }
        truth[self.root()]
    }

    /// The clauses that must each hold: the parts of the root if that is a conjunction, else the root.
    pub(crate) fn requirements(&self) -> impl Iterator<Item = usize> {
        let (parts, whole) = match &self.clauses[self.root()] {
            Clause::All(parts) => (&parts[..], None),
            Clause::Atom(_) | Clause::Any(_) => (&[][..], Some(self.root())),
        };
        parts.iter().copied().chain(whole)
    }

    /// The formula with a comparison as one more of its [requirements](Self::requirements).
    pub(crate) fn with_requirement(mut self, atom: A) -> Self {
        let requirements = self.requirements().chain([self.clauses.len()]).collect();
        self.clauses.extend([Clause::Atom(atom), Clause::All(requirements)]);
        self
    }

    /// The conjunction with one more comparison.
    pub(crate) fn and(mut self, atom: A) -> Self {
        let root = self.root();
        self.clauses.extend([Clause::Atom(atom), Clause::All(vec![root, root + 1])]);
        self
    }
}

impl<A> TryFrom<Vec<Clause<A>>> for Formula<A> {
    type Error = Error;

    fn try_from(clauses: Vec<Clause<A>>) -> Result<Self> {
        if clauses.is_empty() {
            return Err(Error::invalid("a formula needs at least one clause"));
        }
        for (position, clause) in clauses.iter().enumerate() {
            if let Clause::All(parts) | Clause::Any(parts) = clause
                && parts.iter().any(|&part| part >= position)
            {
                return Err(Error::Invalid(format!("clause {position} reads one that does not come before it")));
            }
        }
        Ok(Self { clauses })
    }
}

impl<A> From<Formula<A>> for Vec<Clause<A>> {
    fn from(formula: Formula<A>) -> Self {
        formula.clauses
    }
}
