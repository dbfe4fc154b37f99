//! Consistency training: weights that fit every sample within a tolerance, or a proof that none do.

#[cfg(feature = "z3")]
mod nonlinear;
mod robust;
mod search;
mod tolerance;

use amn_core::{Budget, Evidence, Expr, Outcome, Solver};

use crate::{Dataset, Result, Trainable};
use search::Search;
use tolerance::{Sample, Tolerance};

/// The options of consistency training.
///
/// A sample is *consistent* if its weight times the norm of its error is at most epsilon. Where
/// [`Trainable::has_affine_dual`], the solver decides whether weights exist. Otherwise gradient descent
/// and the solver look for them, and with the feature `z3`, z3's nonlinear arithmetic decides.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Consistency {
    epsilon: Expr,
    /// The norm of a sample's error, by default the 1-norm.
    pub norm: Norm,
    /// Whether epsilon bounds the sum over the samples instead of each one; by default it does not.
    pub sum_over_samples: bool,
    /// A bound on the size of every free parameter, which a mixed-integer back-end needs; by default none.
    pub parameter_bound: Option<f64>,
    /// Whether gradient descent is tried before a search that is not a linear program; by default it is.
    pub warm_start: bool,
    /// The most rounds of robust training, by default 200.
    pub max_rounds: usize,
    /// Seeds gradient descent; by default 0.
    pub seed: u64,
}

/// A way to measure a vector.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Norm {
    /// The sum of the absolute values.
    #[default]
    One,
    /// The Euclidean norm. With several entries it is a cone, which needs a back-end such as z3.
    Two,
    /// The largest absolute value.
    Infinity,
}

/// The answer of consistency training. Only [`Fit::Consistent`] changes the model.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use]
pub enum Fit {
    /// The model now holds weights that fit. They were checked as stored: by exact evaluation, or
    /// over boxes of noise by a proof with this evidence.
    Consistent(Evidence),
    /// No values of the free parameters fit. With a [`Consistency::parameter_bound`], this holds only within it.
    #[non_exhaustive]
    Impossible {
        /// Rows of the data, counted from 0, that already contradict each other. With an affine dual
        /// and time enough, none of the points that were tried can be left out.
        samples: Vec<usize>,
        /// What the proof rests on.
        evidence: Evidence,
    },
    /// The search gave up or was cancelled, for this reason.
    Unknown(String),
    /// The deadline passed.
    TimedOut,
}

impl Fit {
    /// The answer after a query that was not decided.
    fn stopped_by(outcome: Outcome) -> Self {
        match outcome {
            Outcome::Unknown(reason) => Self::Unknown(reason),
            _ => Self::TimedOut,
        }
    }
}

impl Consistency {
    /// The default options for a tolerance: an `f64` or a [`Rational`](amn_core::Rational), at least 0.
    pub fn new(epsilon: impl Into<Expr>) -> Self {
        Self {
            epsilon: epsilon.into(),
            norm: Norm::default(),
            sum_over_samples: false,
            parameter_bound: None,
            warm_start: true,
            max_rounds: 200,
            seed: 0,
        }
    }

    /// Looks for free parameters with which the data are consistent. They are `f32` numbers where the
    /// tolerance leaves room for that.
    pub fn fit(&self, model: &mut Trainable, data: &Dataset, solver: &dyn Solver, budget: &Budget) -> Result<Fit> {
        let mut search = self.search(model, data, solver)?;
        let fit = search.run(budget)?;
        if let Fit::Consistent(_) = fit {
            *model = search.model;
        }
        Ok(fit)
    }

    fn search<'a>(&'a self, model: &Trainable, data: &Dataset, solver: &'a dyn Solver) -> Result<Search<'a>> {
        model.refuse_smooth("training by consistency")?;
        model.check_free()?;
        data.check_fits(&model.structure.network)?;
        Ok(Search::new(self, Tolerance::new(self)?, model.clone(), Sample::all_of(data), solver))
    }
}
