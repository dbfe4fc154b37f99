//! Gradient descent, consistency training and repair. Each answers with a new network.

use amn::train::{
    Consistency, Dataset, Descent, Fit, Layer, Loss, Norm, Optimizer, Repair, Repaired, Start, Trainable,
};
use amn::{Expr, Progress};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::answer::Answer;
use crate::error::{Error, Result, choose};
use crate::expr::Vector;
use crate::job::Job;
use crate::network::Network;
use crate::numbers::{Exact, read_rows};
use crate::set::Set;

/// A network with the parameters that must not move.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Model {
    network: Network,
    freeze_layers: Vec<usize>,
    freeze_biases: bool,
}

impl Model {
    fn trainable(self) -> Result<Trainable> {
        let mut model = Trainable::new(&self.network.0)?;
        self.freeze_layers.into_iter().try_for_each(|layer| model.freeze_layer(layer))?;
        if self.freeze_biases {
            model.freeze_each(Layer::biases)?;
        }
        Ok(model)
    }
}

/// Rows of inputs, with a row of targets or a class label for each.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Samples {
    count: usize,
    inputs: PyBackedBytes,
    targets: Option<PyBackedBytes>,
    labels: Vec<usize>,
}

impl Samples {
    fn dataset(&self, network: &amn::Network) -> Result<Dataset> {
        let inputs = read_rows(&self.inputs, self.count, network.input_len())?;
        Ok(match &self.targets {
            Some(targets) => Dataset::new(inputs.view(), read_rows(targets, self.count, network.output_len())?.view()),
            None => Dataset::labeled(inputs.view(), &self.labels, network.output_len()),
        }?)
    }
}

/// The settings of gradient descent.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Settings {
    loss: Option<String>,
    optimizer: String,
    start: String,
    epochs: Option<usize>,
    batch_size: Option<usize>,
    learning_rate: Option<f64>,
    dropout: f64,
    seed: u64,
}

impl Settings {
    fn descent(self) -> Result<Descent> {
        let losses =
            [("least-squares", Loss::LeastSquares), ("one-norm", Loss::OneNorm), ("cross-entropy", Loss::CrossEntropy)];
        let optimizers = [("adam", Optimizer::Adam), ("momentum", Optimizer::Momentum), ("plain", Optimizer::Plain)];
        let starts =
            [("best", Start::Best), ("given", Start::Given), ("spread", Start::Spread), ("random", Start::Random)];
        let mut descent = Descent::default();
        descent.loss = self.loss.map(|name| choose("loss", &name, &losses)).transpose()?;
        descent.optimizer = choose("optimizer", &self.optimizer, &optimizers)?;
        descent.start = choose("start", &self.start, &starts)?;
        (descent.epochs, descent.batch_size) = (self.epochs, self.batch_size);
        (descent.learning_rate, descent.dropout, descent.seed) = (self.learning_rate, self.dropout, self.seed);
        Ok(descent)
    }
}

#[pyfunction]
pub(crate) fn train(py: Python<'_>, model: Model, samples: Samples, settings: Settings, job: Job) -> Result<Answer> {
    let (data, descent) = (samples.dataset(&model.network.0)?, settings.descent()?);
    job.answer(py, move |_, budget| {
        let mut model = model.trainable()?;
        let report = descent.fit_with_progress(&mut model, &data, budget, |epoch| {
            let mut progress = Progress::default();
            progress.closed = Some(epoch.index() as f64 / epoch.total() as f64);
            progress.best = Some(epoch.loss());
            budget.report(&progress);
        })?;
        let answer = if report.is_cut_short() { Answer::timed_out() } else { Answer::new("trained") };
        let answer = answer.with("value", report.final_loss()).with("history", report.history());
        let answer = with_model(answer.with("accuracy", report.accuracy()), &model);
        Ok(answer.with_figures(move |_| Ok(vec![("loss".to_owned(), report.figure())])))
    })
}

/// Finds weights that fit each sample within `epsilon`, also when its input moves by up to `noise`.
#[pyfunction]
pub(crate) fn fit(
    py: Python<'_>,
    model: Model,
    samples: Samples,
    epsilon: Exact,
    norm: &str,
    noise: Option<Vector>,
    job: Job,
) -> Result<Answer> {
    let (data, mut consistency) = (samples.dataset(&model.network.0)?, Consistency::new(epsilon.0));
    consistency.norm = choose_norm(norm)?;
    job.answer(py, move |solver, budget| {
        let mut model = model.trainable()?;
        let fit = match noise {
            Some(Vector(noise)) => consistency.fit_robustly(&mut model, &data, -&noise, &noise, solver, budget)?,
            None => consistency.fit(&mut model, &data, solver, budget)?,
        };
        Ok(match fit {
            Fit::Consistent(evidence) => with_model(Answer::resting_on("found", evidence), &model),
            Fit::Impossible { samples, evidence, .. } => Answer::resting_on("infeasible", evidence)
                .with("reason", format!("no weights fit the samples {samples:?} together")),
            Fit::Unknown(reason) => Answer::unknown(&reason),
            Fit::TimedOut => Answer::timed_out(),
            _ => Answer::strange(),
        })
    })
}

/// Changes the last layer least, so that each input of `domain` followed by its output lies in `claim`.
#[pyfunction]
pub(crate) fn repair(py: Python<'_>, model: Model, domain: Set, claim: Set, norm: &str, job: Job) -> Result<Answer> {
    let mut repair = Repair::default();
    repair.norm = choose_norm(norm)?;
    job.answer(py, move |solver, budget| {
        let mut model = model.trainable()?;
        let property = |x: &Expr, y: &Expr| claim.0.contains(&Expr::concat([x, y]));
        Ok(match repair.apply(&mut model, |x| domain.0.contains(x), property, solver, budget)? {
            Repaired::Proved { change, bound, evidence, .. } => {
                let answer = Answer::resting_on("proved", evidence).with_number("value", &change);
                with_model(answer.with_number("bound", &bound), &model)
            }
            Repaired::Impossible { inputs, evidence, .. } => {
                let inputs: Vec<_> = inputs.iter().map(|x| Vec::from_iter(x.iter().map(|x| x.to_f64()))).collect();
                Answer::resting_on("infeasible", evidence)
                    .with("reason", format!("no last layer meets the claim at all of {inputs:?}"))
            }
            Repaired::EmptyDomain(_) => return Err(Error::invalid("the domain is empty")),
            Repaired::Unknown(reason) => Answer::unknown(&reason),
            Repaired::TimedOut => Answer::timed_out(),
            _ => Answer::strange(),
        })
    })
}

fn choose_norm(name: &str) -> Result<Norm> {
    choose("norm", name, &[("1", Norm::One), ("2", Norm::Two), ("inf", Norm::Infinity)])
}

fn with_model(mut answer: Answer, model: &Trainable) -> Answer {
    answer.network = Some(Network(model.to_network()));
    answer
}
