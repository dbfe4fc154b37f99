//! A query as scalar variables and linear forms: the common first half of the SMT and MIP encodings.
//!
//! This module serves `amn-smt` and `amn-mip`, and is not part of the stable API.
//!
//! A [`Flat`] has exactly the solutions of its query. Ranges are only promised where the formula holds,
//! so a guard that they fix is *required* to have that sign: no solution is lost, because the range holds
//! at every solution, and none is gained, because where the requirement holds the branch is the right one.

mod directions;
mod linear;
mod lower;
mod names;
mod piece;
mod prune;

pub use linear::{Comparison, Linear, Sense};
pub use names::input_names;

use amn_core::{Budget, Clause, Query, Rational, Result, Witness};

use crate::{Bounds, Interval};

/// How a query is written down for an SMT or MIP solver. Both ways have the same solutions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Encoding {
    /// Proven bounds fix the stable guards, equal guards are merged, and a continuous multiplexer
    /// becomes a ReLU with its convex relaxation.
    #[default]
    Tight,
    /// The encoding of Papusha et al.: a variable for each entry and a case split for each multiplexer.
    Plain,
}

/// Variables in order of definition, and what must hold of them.
#[derive(Clone, Debug, Default)]
pub struct Flat {
    /// The inputs come first, in the order of a point.
    pub variables: Vec<Variable>,
    /// The forms whose signs choose branches.
    pub guards: Vec<Ranged>,
    /// The formula's parts, operands first. Only those under a conjunct matter.
    pub clauses: Vec<Clause<(Comparison, Interval)>>,
    /// The clauses that must hold. None is a conjunction.
    pub conjuncts: Vec<usize>,
    /// What to minimise. A formula that is plainly false has none.
    pub objective: Option<Ranged>,
}

/// A linear form, with its range where the formula holds.
#[derive(Clone, Debug)]
pub struct Ranged {
    /// The form.
    pub form: Linear,
    /// Its range.
    pub range: Interval,
}

/// One real unknown.
#[derive(Clone, Debug)]
pub struct Variable {
    /// A name of ASCII letters, digits and `_` that no file format reserves. Only inputs have a `_`.
    pub name: String,
    /// How its value follows from earlier variables.
    pub definition: Definition,
    /// Its range where the formula holds.
    pub range: Interval,
}

/// What a [`Variable`] stands for.
#[derive(Clone, Debug)]
pub enum Definition {
    /// An entry of an input, with the user's name for it.
    Input(String),
    /// A form that is too long to repeat.
    Linear(Linear),
    /// The positive part of the guard at this position.
    Relu(usize),
    /// One of two forms.
    Choice {
        /// When `then` is chosen.
        test: Test,
        /// The value where the test holds.
        then: Ranged,
        /// The value elsewhere.
        otherwise: Ranged,
    },
    /// Nothing that matters reads it.
    Unused,
}

/// An enable condition.
#[derive(Clone, Debug)]
pub enum Test {
    /// The guard at this position is at most zero.
    AtMostZero(usize),
    /// The guard at this position is at least zero.
    AtLeastZero(usize),
    /// The first form is at least the Euclidean norm of the others.
    Cone(std::sync::Arc<[Linear]>),
}

impl Flat {
    /// Lowers `query`, with the ranges of [`Bounds`]. `None` if the budget runs out.
    pub fn new(query: &Query, encoding: Encoding, budget: &Budget) -> Result<Option<Self>> {
        if budget.is_exhausted() {
            return Ok(None);
        }
        let bounds = Bounds::new(query)?;
        if bounds.is_infeasible() {
            return Ok(Some(Self::contradiction(query)));
        }
        let flat = lower::lower(query, encoding, &|node, index| bounds.of(node)[index], budget)?;
        let is_void = |flat: &Self| flat.guards.iter().any(|guard| guard.range.is_empty());
        Ok(flat.map(|flat| if is_void(&flat) { Self::contradiction(query) } else { flat }))
    }

    /// The plain form with no range at all, which owes nothing to the rest of this crate.
    pub fn without_bounds(query: &Query, budget: &Budget) -> Result<Option<Self>> {
        lower::lower(query, Encoding::Plain, &|_, _| Interval::ALL, budget)
    }

    /// The form of a query that is known to have no solution.
    pub fn contradiction(query: &Query) -> Self {
        let variables = lower::inputs(query.graph(), &|_, _| Interval::ALL);
        Self { variables, clauses: vec![Clause::Any(Vec::new())], conjuncts: vec![0], ..Self::default() }
    }

    /// The variables that matter, with their positions.
    pub fn used(&self) -> impl Iterator<Item = (usize, &Variable)> {
        let is_used = |(_, variable): &(usize, &Variable)| !matches!(variable.definition, Definition::Unused);
        self.variables.iter().enumerate().filter(is_used)
    }

    /// The number of inputs.
    pub fn input_len(&self) -> usize {
        self.variables.partition_point(|variable| matches!(variable.definition, Definition::Input(_)))
    }

    /// The range of a form that follows from the ranges of its variables.
    pub fn range_of(&self, form: &Linear) -> Interval {
        let term = |(variable, weight): &(usize, Rational)| self.variables[*variable].range * Interval::around(weight);
        form.terms.iter().map(term).fold(Interval::around(&form.constant), |sum, term| sum + term)
    }
}

/// The witness at `point` if the formula holds there; at its rounding to `f32` if that will do as well,
/// because such a witness also fails in deployment.
pub fn replayed(query: &Query, point: Vec<Rational>) -> Result<Option<Witness>> {
    let rounded: Option<Vec<_>> = point.iter().map(|x| Rational::from_f64(f64::from(x.to_f64() as f32))).collect();
    for candidate in rounded.filter(|rounded| *rounded != point).into_iter().chain([point]) {
        if query.holds_at(&candidate)? {
            return Witness::new(query, candidate).map(Some);
        }
    }
    Ok(None)
}
