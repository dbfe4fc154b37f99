//! What is left to do for a certificate once its matrix inequalities are checked, and conditions that all kinds share.

use amn_core::{Condition, Expr, Matrix, Query, Rational};
use amn_flow::{BoundedSet, Claim};

use crate::lyapunov::claim::quadratic::Hull;
use crate::lyapunov::claim::{Requirement, Stability};
use crate::{Error, Result, Set};

/// The claim holds if no obligation has a solution, and set propagation proves each of the others.
#[derive(Default)]
pub(crate) struct Argument {
    pub(crate) obligations: Vec<Obligation>,
    pub(crate) propagations: Vec<(Requirement, Claim)>,
}

/// A query for a place where one condition of a proof fails.
#[derive(Clone, Debug)]
pub struct Obligation {
    pub(crate) condition: Requirement,
    pub(crate) query: Query,
    /// The state, in terms of the query's variables.
    pub(crate) state: Expr,
}

/// Why a certificate makes no argument.
#[derive(Debug)]
pub(crate) enum Flaw {
    /// A step that is no query does not hold, or does not apply.
    Unsupported(String),
    Failed(Error),
}

pub(crate) type Checked<T> = std::result::Result<T, Flaw>;

impl Argument {
    /// Adds that `violation` has no solution. It is a condition on the variable `x`, which is the state.
    pub(crate) fn exclude(&mut self, condition: Requirement, x: &Expr, violation: Condition) -> Result<()> {
        self.obligations.extend(Obligation::new(condition, x, x, violation)?);
        Ok(())
    }

    /// Adds that the system rests exactly at a state.
    pub(crate) fn require_rest(&mut self, claim: &Stability, state: &[Rational]) -> Result<()> {
        let (x, state) = (Expr::variable("x", claim.states()), Expr::from(state));
        self.obligations.extend(Obligation::new(Requirement::Equilibrium, &x, &state, !claim.rests(&state))?);
        Ok(())
    }

    /// Adds that a set lies in a box, and returns it for set propagation.
    pub(crate) fn bound(&mut self, condition: Requirement, set: &Set, hull: &Hull) -> Result<BoundedSet> {
        let x = Expr::variable("x", set.point_len());
        self.exclude(condition, &x, set.contains(&x) & !in_hull(hull, &x))?;
        Ok(BoundedSet::within(&set.clone().into(), &hull.lower, &hull.upper)?)
    }
}

impl From<Vec<Option<Obligation>>> for Argument {
    fn from(obligations: Vec<Option<Obligation>>) -> Self {
        Self { obligations: obligations.into_iter().flatten().collect(), propagations: Vec::new() }
    }
}

impl Obligation {
    /// The search for a `violation`, unless that is false outright. The state depends on `variable` alone.
    pub(crate) fn new(
        condition: Requirement,
        variable: &Expr,
        state: &Expr,
        violation: Condition,
    ) -> Result<Option<Self>> {
        if violation.as_constant() == Some(false) {
            return Ok(None);
        }
        let query = Query::builder().variables([variable]).require(violation).build()?;
        Ok(Some(Self { condition, query, state: state.clone() }))
    }

    /// The condition that holds if the query has no solution.
    pub fn requirement(&self) -> Requirement {
        self.condition
    }

    /// The query.
    pub fn query(&self) -> &Query {
        &self.query
    }
}

impl Flaw {
    pub(crate) fn because<T>(reason: impl Into<String>) -> Checked<T> {
        Err(Self::Unsupported(reason.into()))
    }
}

impl From<Error> for Flaw {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<amn_core::Error> for Flaw {
    fn from(error: amn_core::Error) -> Self {
        Self::Failed(error.into())
    }
}

/// The search for a fixed point that is nearer than `equilibrium` to the claim's own, which the claim is then about.
pub(crate) fn nearer_rest(claim: &Stability, equilibrium: &[Rational]) -> Result<Option<Obligation>> {
    let distance = claim.distance_to(equilibrium);
    if distance.is_zero() {
        return Ok(None);
    }
    let x = Expr::variable("x", claim.states());
    let from_guess = &x - claim.equilibrium.clone();
    let nearer = from_guess.lt(&distance) & from_guess.gt(-&distance);
    Obligation::new(Requirement::Equilibrium, &x, &x, nearer & claim.rests(&x))
}

/// That every entry is at most `radius` in magnitude.
pub(crate) fn within(vector: &Expr, radius: &Rational) -> Condition {
    vector.le(radius) & vector.ge(-radius)
}

pub(crate) fn in_hull(hull: &Hull, x: &Expr) -> Condition {
    x.ge(hull.lower.clone()) & x.le(hull.upper.clone())
}

pub(crate) fn matrix(rows: &[Vec<Rational>]) -> Result<Matrix> {
    Ok(Matrix::dense(rows.len(), rows.first().map_or(0, Vec::len), rows.iter().flatten().cloned().collect())?)
}
