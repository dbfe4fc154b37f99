//! Sets of states, inputs or disturbances.

use std::collections::{BTreeMap, BTreeSet};

use amn_core::{Atom, Budget, Clause, Condition, Expr, Matrix, Outcome, Query, Rational, Solver};
use serde::{Deserialize, Serialize};

use crate::error::same_dimension;
use crate::{Error, Result, numbers};

/// Beyond this many, separate queries repeat more work than they save.
const MOST_REQUIREMENTS: usize = 8;

/// A set of vectors, as a function from a point to a condition. Cheap to clone.
///
/// It may be open or closed, unbounded or nonconvex, and may be defined through networks.
///
/// ```
/// use amn_control::Set;
///
/// let ring = Set::from_fn(2, |x| x.norm_inf().gt(1) & x.norm_inf().le(2))?;
/// assert!(ring.contains_point(&[2.into(), 0.into()])?);
/// assert!(!ring.contains_point(&[1.into(), 0.into()])?);
/// # Ok::<(), amn_control::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Query", into = "Query")]
pub struct Set {
    /// Has one variable, the point.
    membership: Query,
}

impl Set {
    /// What a claim about `states` states holds after a second set is given beside `first`: both joined. If they
    /// differ in length, it keeps the one that its validation will refuse.
    pub(crate) fn beside(
        &self,
        first: Option<Self>,
        states: usize,
        join: fn(Condition, Condition) -> Condition,
    ) -> Option<Self> {
        Some(match first {
            Some(first) if first.point_len() != states => first,
            Some(first) if self.point_len() == states => {
                Self::from_fn(states, |x| join(first.contains(x), self.contains(x))).expect("both sets take the state")
            }
            _ => self.clone(),
        })
    }

    /// The points of `dimension` entries at which `condition` holds.
    pub fn from_fn(dimension: usize, condition: impl FnOnce(&Expr) -> Condition) -> Result<Self> {
        let x = Expr::variable("x", dimension);
        Query::builder().variables([&x]).require(condition(&x)).build()?.try_into()
    }

    /// The closed box `lower <= x <= upper`.
    pub fn between(lower: impl Into<Expr>, upper: impl Into<Expr>) -> Result<Self> {
        let (lower, upper) = (numbers::vector("the lower corner", lower)?, numbers::vector("the upper corner", upper)?);
        same_dimension("the upper corner", lower.len(), upper.len())?;
        Self::from_fn(lower.len(), |x| x.ge(lower) & x.le(upper))
    }

    /// The polyhedron `faces * x <= offsets`.
    pub fn polyhedron(faces: impl TryInto<Matrix, Error: Into<Error>>, offsets: impl Into<Expr>) -> Result<Self> {
        let (faces, offsets) = (numbers::matrix(faces)?, numbers::vector("the vector of offsets", offsets)?);
        same_dimension("the vector of offsets", faces.rows(), offsets.len())?;
        Self::from_fn(faces.columns(), |x| (&faces * x).le(offsets))
    }

    /// The number of entries of a point.
    pub fn point_len(&self) -> usize {
        self.membership.graph().input_len()
    }

    /// The condition that `point` lies in the set.
    pub fn contains(&self, point: &Expr) -> Condition {
        self.clauses_at(point).pop().unwrap_or_else(|| false.into())
    }

    /// Whether a point lies in the set, in exact arithmetic.
    pub fn contains_point(&self, point: &[Rational]) -> Result<bool> {
        same_dimension("the point", self.point_len(), point.len())?;
        Ok(self.membership.holds_at(point)?)
    }

    /// Whether a point is certainly in the set. It is not where the condition is undefined, or an irrational tie.
    pub(crate) fn includes_point(&self, point: &[Rational]) -> Result<bool> {
        Ok(self.membership.is_witness(point)?)
    }

    /// Whether a point is certainly outside the set.
    pub(crate) fn excludes_point(&self, point: &[Rational]) -> Result<bool> {
        match self.membership.holds_at(point) {
            Err(amn_core::Error::Undefined(_) | amn_core::Error::Undecided) => Ok(false),
            holds => Ok(!holds?),
        }
    }

    pub(crate) fn query(&self) -> &Query {
        &self.membership
    }

    /// Whether the solver shows that the set has no point.
    pub(crate) fn is_proved_empty(&self, solver: &dyn Solver, budget: &Budget) -> Result<bool> {
        if self.includes_point(&vec![Rational::ZERO; self.point_len()])? {
            return Ok(false);
        }
        Ok(matches!(self.membership.solve(solver, budget)?, Outcome::Unsat(_)))
    }

    /// The sets whose intersection this is, as it was written.
    pub(crate) fn conjuncts(&self) -> Result<Vec<Self>> {
        let conjunct = |position| Self::from_fn(self.point_len(), |x| self.clauses_at(x).swap_remove(position));
        self.conjunct_positions().into_iter().map(conjunct).collect()
    }

    /// A few conditions that all hold just if `point` is in the set, one for each compared expression.
    ///
    /// Asking about each alone lets a solver pick its method for each: a saturation that meets its
    /// limit exactly needs exact reasoning, which is far too slow for a network beside it.
    pub(crate) fn requirements(&self, point: &Expr) -> Vec<Condition> {
        let (formula, conditions) = (self.membership.formula(), self.clauses_at(point));
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for position in self.conjunct_positions() {
            let Some(condition) = conditions.get(position) else { return conditions };
            let node = if let Clause::Atom(atom) = &formula.clauses()[position] { Some(atom.node) } else { None };
            groups.entry(node).or_default().push(condition.clone());
        }
        if (2..=MOST_REQUIREMENTS).contains(&groups.len()) {
            groups.into_values().map(Condition::all).collect()
        } else {
            Vec::from_iter(conditions.last().cloned())
        }
    }

    /// The clauses that the formula requires outright.
    fn conjunct_positions(&self) -> Vec<usize> {
        let formula = self.membership.formula();
        let (mut pending, mut positions) = (BTreeSet::from([formula.root()]), Vec::new());
        while let Some(position) = pending.pop_last() {
            match &formula.clauses()[position] {
                Clause::All(parts) => pending.extend(parts),
                _ => positions.push(position),
            }
        }
        positions
    }

    /// A float that is at most zero just in the set, and passes zero at its edge. It guides
    /// sampling and drawing, and proves nothing.
    pub(crate) fn excess(&self, point: &[f64]) -> Result<f64> {
        let values = self.membership.graph().evaluate(point)?;
        let atom_excess = |atom: &Atom| {
            let above = values[atom.node.index()][atom.index] - atom.bound.to_f64();
            let excess = if atom.relation.is_upper() { above } else { -above };
            if excess == 0.0 && atom.relation.is_strict() { f64::MIN_POSITIVE } else { excess }
        };
        let mut excesses = Vec::<f64>::new();
        for clause in self.membership.formula().clauses() {
            excesses.push(match clause {
                Clause::Atom(atom) => atom_excess(atom),
                Clause::All(parts) => parts.iter().map(|&part| excesses[part]).fold(f64::NEG_INFINITY, f64::max),
                Clause::Any(parts) => parts.iter().map(|&part| excesses[part]).fold(f64::INFINITY, f64::min),
            });
        }
        Ok(excesses[self.membership.formula().root()])
    }

    /// Every clause of the formula at `point`; the last is the whole.
    fn clauses_at(&self, point: &Expr) -> Vec<Condition> {
        let values = match self.membership.graph().call(std::slice::from_ref(point)) {
            Ok(values) => values,
            Err(_) => return vec![crate::system::misfit(self.point_len(), point).le(0)],
        };
        let mut conditions = Vec::<Condition>::new();
        for clause in self.membership.formula().clauses() {
            conditions.push(match clause {
                Clause::Atom(atom) => {
                    Condition::entry(&values[atom.node.index()], atom.index, atom.relation, atom.bound.clone())
                }
                Clause::All(parts) => Condition::all(parts.iter().map(|&part| conditions[part].clone())),
                Clause::Any(parts) => Condition::any(parts.iter().map(|&part| conditions[part].clone())),
            });
        }
        conditions
    }
}

/// The points that satisfy a query of one variable.
impl TryFrom<Query> for Set {
    type Error = Error;

    fn try_from(query: Query) -> Result<Self> {
        if let Some((_, name)) = query.graph().inputs().nth(1) {
            return Err(amn_core::Error::UnboundVariable(name.into()).into());
        }
        if query.graph().input_len() == 0 {
            return Err(Error::invalid("a set", "needs at least one dimension"));
        }
        Ok(Self { membership: query.without_objective() })
    }
}

/// The query for a point of the set.
impl From<Set> for Query {
    fn from(set: Set) -> Self {
        set.membership
    }
}
