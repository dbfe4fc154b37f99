//! Gradient descent with the weak derivative.

mod aims;
mod kernels;
mod loss;
mod optimizer;
mod pass;
mod report;
mod run;
mod start;
mod statistics;
mod units;

use amn_core::Budget;

pub use loss::Loss;
pub use optimizer::Optimizer;
pub use report::{Epoch, Report};
pub use start::Start;

use crate::error::require;
use crate::{Dataset, Error, Result, Trainable};
use pass::Pass;

/// The options of gradient descent. The same options, model and data give the same weights.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Descent {
    /// By default the cross-entropy for [labeled](Dataset::labeled) data, and else least squares.
    pub loss: Option<Loss>,
    /// By default Adam.
    pub optimizer: Optimizer,
    /// Passes over the data in each run. By default enough for 3000 steps, and at least 20.
    pub epochs: Option<usize>,
    /// Samples in one step. By default all of up to 256, and else 128.
    pub batch_size: Option<usize>,
    /// By default 0.03 for Adam, and else 0.01.
    pub learning_rate: Option<f64>,
    /// The share of its velocity that [`Optimizer::Momentum`] keeps in each step, by default 0.9.
    pub momentum: f64,
    /// The chance that a hidden value is withheld from a layer in a step, by default 0.
    pub dropout: f64,
    /// A run ends once the mean of an epoch's gradients has at most this Euclidean norm; by default it goes on.
    pub gradient_tolerance: Option<f64>,
    /// By default the best of several.
    pub start: Start,
    /// By default they are trained.
    pub enable_weights: EnableWeights,
    /// Whether trained weights are rounded to `f32` numbers, unless that raises the loss by more than
    /// both 1% and a millionth of the targets' spread. By default they are.
    pub single_precision: bool,
    /// Seeds the starts, the batches and the dropout; by default 0.
    pub seed: u64,
}

/// What becomes of weights that act through the guard of a jump, whose weak derivative is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum EnableWeights {
    /// Each such jump is a logistic blend of its branches. It narrows
    /// steadily, and is the hard multiplexer in the last quarter of a run.
    #[default]
    Trained,
    /// They stay where the start put them, as in the paper.
    Stuck,
}

impl Default for Descent {
    fn default() -> Self {
        Self {
            loss: None,
            optimizer: Optimizer::default(),
            epochs: None,
            batch_size: None,
            learning_rate: None,
            momentum: 0.9,
            dropout: 0.0,
            gradient_tolerance: None,
            start: Start::default(),
            enable_weights: EnableWeights::default(),
            single_precision: true,
            seed: 0,
        }
    }
}

impl Descent {
    /// Trains the free parameters. Once the budget is exhausted, it keeps the best weights so far. On an
    /// error, the model is unchanged.
    pub fn fit(&self, model: &mut Trainable, data: &Dataset, budget: &Budget) -> Result<Report> {
        self.fit_with_progress(model, data, budget, |_| ())
    }

    /// As [`Descent::fit`], and calls `progress` after each whole epoch.
    pub fn fit_with_progress(
        &self,
        model: &mut Trainable,
        data: &Dataset,
        budget: &Budget,
        mut progress: impl FnMut(&Epoch),
    ) -> Result<Report> {
        let loss = self.loss.unwrap_or(if data.is_labeled() { Loss::CrossEntropy } else { Loss::LeastSquares });
        self.check()?;
        model.check_free()?;
        check_data(model, data, loss)?;
        let (trained, mut report) = run::Trainer::new(self, model, data, loss, budget).train(&mut progress)?;
        *model = trained;
        if loss == Loss::CrossEntropy {
            report.accuracy = Some(data.accuracy(&model.to_network())?);
        }
        Ok(report)
    }

    fn check(&self) -> Result<()> {
        let positive = |value: f64| value > 0.0 && value.is_finite();
        require(self.epochs != Some(0), "epochs", "at least 1")?;
        require(self.batch_size != Some(0), "batch_size", "at least 1")?;
        require(self.learning_rate.is_none_or(positive), "learning_rate", "positive and finite")?;
        require(self.gradient_tolerance.is_none_or(positive), "gradient_tolerance", "positive and finite")?;
        require((0.0..1.0).contains(&self.momentum), "momentum", "at least 0 and below 1")?;
        require((0.0..1.0).contains(&self.dropout), "dropout", "at least 0 and below 1")
    }
}

impl Trainable {
    /// The weighted mean loss on the data.
    pub fn loss(&self, data: &Dataset, loss: Loss) -> Result<f64> {
        check_data(self, data, loss)?;
        self.check_defined(&self.floats(), data)?;
        Ok(Pass::new(self, 0).whole(&self.floats(), data, loss, None))
    }

    /// The weak derivative of [`Trainable::loss`] in each parameter, by reverse mode; zero for frozen ones.
    pub fn gradient(&self, data: &Dataset, loss: Loss) -> Result<Vec<f64>> {
        check_data(self, data, loss)?;
        self.check_defined(&self.floats(), data)?;
        let mut gradient = vec![0.0; self.parameters.len()];
        Pass::new(self, 0).whole(&self.floats(), data, loss, Some(&mut gradient));
        units::Units::plain(self).pull_back(&mut gradient);
        Ok(gradient)
    }
}

fn check_data(model: &Trainable, data: &Dataset, loss: Loss) -> Result<()> {
    data.check_fits(&model.structure.network)?;
    let targets = data.targets();
    let improbable = |(_, target): &(_, &f64)| !(0.0..=1.0).contains(*target);
    match (loss == Loss::CrossEntropy).then(|| targets.indexed_iter().find(improbable)).flatten() {
        Some(((row, _), target)) => {
            Err(Error::Data(format!("sample {}: the cross-entropy needs targets from 0 to 1, not {target}", row + 1)))
        }
        None => Ok(()),
    }
}
