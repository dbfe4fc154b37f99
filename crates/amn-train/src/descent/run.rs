//! The runs of gradient descent, and the choice among them.

use std::f64::consts::PI;

use amn_core::{Budget, Rational};

use super::aims::{self, Aim};
use super::optimizer::Stepper;
use super::pass::{Batch, Pass};
use super::statistics::Summary;
use super::units::Units;
use super::{Descent, EnableWeights, Epoch, Loss, Optimizer, Report, Start, start};
use crate::{Dataset, Error, Result, Trainable, constant};

/// The samples on which starts and units are measured.
const CALIBRATION: usize = 512;
/// The share of a run in which guards are smooth.
const SMOOTH_SHARE: f64 = 0.75;
/// The work, in multiplications, up to which further starts are tried; and the most that are.
const RESTART_WORK: f64 = 1e9;
const MOST_RUNS: usize = 12;
/// A later run replaces an earlier one only below this share of its loss, so the given weights are preferred.
const CLEAR_GAIN: f64 = 0.9;

type Progress<'a> = &'a mut dyn FnMut(&Epoch);

pub(super) struct Trainer<'a> {
    options: &'a Descent,
    model: &'a Trainable,
    data: &'a Dataset,
    loss: Loss,
    budget: &'a Budget,
    batch_size: usize,
    epochs: usize,
    aims: Vec<Vec<Aim>>,
    pass: Pass<'a>,
    order: Vec<usize>,
    latest: Epoch,
    stopped: bool,
}

struct Run {
    parameters: Vec<f64>,
    loss: f64,
    history: Vec<f64>,
}

impl<'a> Trainer<'a> {
    pub(super) fn new(
        options: &'a Descent,
        model: &'a Trainable,
        data: &'a Dataset,
        loss: Loss,
        budget: &'a Budget,
    ) -> Self {
        let batch_size = options.batch_size.unwrap_or(if data.len() <= 256 { 256 } else { 128 }).min(data.len());
        Self {
            options,
            model,
            data,
            loss,
            budget,
            batch_size,
            epochs: options.epochs.unwrap_or(3000_usize.div_ceil(data.len().div_ceil(batch_size)).max(20)),
            aims: aims::trace(model, data, loss),
            pass: Pass::new(model, options.seed),
            order: (0..data.len()).collect(),
            latest: Epoch { index: 0, total: 0, loss: 0.0 },
            stopped: false,
        }
    }

    pub(super) fn train(mut self, progress: Progress<'_>) -> Result<(Trainable, Report)> {
        let (starts, negligible) = (self.starts(), self.negligible_loss());
        self.latest.total = starts.len().saturating_mul(self.epochs);
        let given = self.model.floats();
        let is_defined = self.model.check_defined(&given, self.data).is_ok();
        let initial_loss = if is_defined { self.evaluate(&given) } else { f64::INFINITY };
        let (mut best, mut failure) = (None::<Run>, Error::Diverged { epoch: 1 });
        for start in starts {
            match self.run(start, progress) {
                Ok(run) if best.as_ref().is_none_or(|best| run.loss < CLEAR_GAIN * best.loss) => best = Some(run),
                Ok(_) => {}
                Err(error) => failure = error,
            }
            if self.stopped || best.as_ref().is_some_and(|best| best.loss <= negligible) {
                break;
            }
        }
        let mut best = best.ok_or(failure)?;
        if self.options.single_precision {
            let round = |(&value, &frozen): (&f64, &bool)| if frozen { value } else { constant::single(value) };
            let parameters: Vec<_> = best.parameters.iter().zip(&self.model.frozen).map(round).collect();
            let loss = self.evaluate(&parameters);
            if loss <= (1.01 * best.loss).max(best.loss + negligible)
                && self.model.check_defined(&parameters, self.data).is_ok()
            {
                best = Run { parameters, loss, ..best };
            }
        }
        let (loss, is_cut_short) = (self.loss, self.stopped);
        let report =
            |final_loss, history| Report { loss, initial_loss, final_loss, history, accuracy: None, is_cut_short };
        if self.options.start == Start::Best && initial_loss <= best.loss {
            return Ok((self.model.clone(), report(initial_loss, Vec::new())));
        }
        let free = self.model.free_indices().into_iter().map(|index| Rational::try_from(best.parameters[index]));
        let trained = self.model.with_free_values(free.collect::<Result<Vec<_>, _>>()?);
        Ok((trained, report(best.loss, best.history)))
    }

    fn starts(&self) -> Vec<Start> {
        if self.options.start != Start::Best {
            return vec![self.options.start];
        }
        let (graph, layers) = (self.model.structure.graph(), self.model.layers());
        let mut starts = vec![Start::Given];
        if layers.iter().any(|layer| layer.is_enable() && self.model.any_free(layer.parameters())) {
            starts.push(Start::Spread);
        }
        // An entry of a node costs about as much as ten multiplications in a matrix kernel.
        let work = |(id, _)| {
            let layer = self.model.structure.layer_at(id);
            let products = layer.map_or(0, |(layer, _)| layer.weights().len() / layer.biases().len());
            graph.len_of(id) as f64 * (10 + products) as f64
        };
        let work = graph.nodes().map(work).sum::<f64>() * self.data.len() as f64 * self.epochs as f64;
        let is_affine = graph.guard_count() == 0 && !graph.has_smooth_nodes();
        let runs = if is_affine { 0 } else { (RESTART_WORK / work) as usize };
        starts.resize(runs.clamp(starts.len() + 1, MOST_RUNS), Start::Random);
        starts
    }

    /// The loss of errors that are a millionth of the targets' spread.
    fn negligible_loss(&self) -> f64 {
        let targets = self.data.targets();
        let errors = targets.columns().into_iter().map(|column| 1e-6 * Summary::of(&column.to_vec()).spread_or_size());
        match self.loss {
            Loss::LeastSquares => errors.map(|error| error * error).sum(),
            Loss::OneNorm | Loss::CrossEntropy => errors.sum(),
        }
    }

    fn run(&mut self, start: Start, progress: Progress<'_>) -> Result<Run> {
        let options = self.options;
        let mut parameters = self.model.floats();
        let (units, smooths) = self.prepare(start, &mut parameters);
        let floor = 1e-4 * self.negligible_loss();
        let new_stepper = || Stepper::new(options.optimizer, options.momentum, self.model.parameters.len());
        let (mut stepper, mut history) = (new_stepper(), Vec::new());
        let (mut gradient, mut drift) = (vec![0.0; parameters.len()], vec![0.0; parameters.len()]);
        let (samples, total_weight) = (self.data.len() as f64, self.data.weights().iter().sum::<f64>());
        let batches = self.data.len().div_ceil(self.batch_size);
        self.pass.dropout = options.dropout;
        for epoch in 0..self.epochs {
            if batches > 1 {
                self.pass.random.shuffle(&mut self.order);
            }
            let mut loss = 0.0;
            for (batch, rows) in self.order.chunks(self.batch_size).enumerate() {
                self.stopped = self.budget.is_exhausted();
                if self.stopped {
                    break;
                }
                let time = (epoch as f64 + (batch as f64 + 0.5) / batches as f64) / self.epochs as f64;
                let temperature = if smooths { temperature(start, time) } else { 0.0 };
                if temperature == 0.0 && self.pass.temperature > 0.0 {
                    // Momentum would carry the edges on, with no gradient left to bring them back.
                    stepper = new_stepper();
                }
                self.pass.temperature = temperature;
                let share = rows.len() as f64 / samples;
                let batch = Batch { data: self.data, rows, scale: 1.0 / (share * total_weight) };
                gradient.fill(0.0);
                loss += share * self.pass.run(&parameters, batch, self.loss, Some(&mut gradient));
                if options.gradient_tolerance.is_some() {
                    drift.iter_mut().zip(&gradient).for_each(|(sum, slope)| *sum += share * slope);
                }
                units.pull_back(&mut gradient);
                stepper.step(&mut gradient, learning_rate(options, time), floor);
                units.push_forward(&mut gradient);
                parameters.iter_mut().zip(&gradient).for_each(|(parameter, step)| *parameter -= step);
            }
            if !loss.is_finite() || !parameters.iter().all(|parameter| parameter.is_finite()) {
                return Err(Error::Diverged { epoch: epoch + 1 });
            }
            if self.stopped {
                break;
            }
            history.push(loss);
            self.latest = Epoch { index: self.latest.index + 1, loss, ..self.latest };
            progress(&self.latest);
            let level = options.gradient_tolerance.is_some_and(|tolerance| self.take_norm(&mut drift) <= tolerance);
            if level && self.pass.temperature == 0.0 {
                break;
            }
        }
        let loss = self.evaluate(&parameters);
        if loss.is_finite() {
            self.model.check_defined(&parameters, self.data)?;
            Ok(Run { parameters, loss, history })
        } else {
            Err(Error::Diverged { epoch: history.len() })
        }
    }

    /// Moves to the start, and measures the units and the guards' widths there. Tells whether any guard is smoothed.
    fn prepare(&mut self, start: Start, parameters: &mut [f64]) -> (Units<'a>, bool) {
        (self.pass.temperature, self.pass.dropout) = (0.0, 0.0);
        self.pass.random.shuffle(&mut self.order);
        self.pass.load(self.data, &self.order[..CALIBRATION.min(self.order.len())]);
        start::place(start, &mut self.pass, &self.aims, parameters);
        let mut smooths = false;
        for (id, _) in self.model.structure.graph().nodes() {
            if let Some(guard) = self.pass.moving_guard(id) {
                // Measured from zero, so that an edge far from the data still feels them.
                let width = |entry: &Summary| entry.spread_or_size().max(entry.mean.abs() / 2.0);
                let entries = Summary::of_entries(&self.pass.values[guard.index()], self.pass.batch);
                self.pass.widths[id.index()] = entries.iter().map(width).collect();
                smooths = self.options.enable_weights == EnableWeights::Trained;
            }
        }
        match self.options.optimizer {
            Optimizer::Adam => (Units::measured(&self.pass, &self.aims), smooths),
            Optimizer::Momentum | Optimizer::Plain => (Units::plain(self.model), smooths),
        }
    }

    /// The norm of a gradient in the free parameters, which is then cleared.
    fn take_norm(&self, gradient: &mut [f64]) -> f64 {
        let slopes = gradient.iter_mut().map(std::mem::take).zip(&self.model.frozen);
        slopes.filter(|(_, frozen)| !**frozen).fold(0.0, |norm, (slope, _)| norm.hypot(slope))
    }

    fn evaluate(&mut self, parameters: &[f64]) -> f64 {
        (self.pass.temperature, self.pass.dropout) = (0.0, 0.0);
        self.pass.whole(parameters, self.data, self.loss, None)
    }
}

/// `time` runs from 0 to 1. Adam's rate rises over the first fiftieth, while its averages are young.
fn learning_rate(options: &Descent, time: f64) -> f64 {
    match options.optimizer {
        Optimizer::Adam => options.learning_rate.unwrap_or(0.03) * (50.0 * time).min(0.5 + 0.5 * (PI * time).cos()),
        Optimizer::Momentum | Optimizer::Plain => options.learning_rate.unwrap_or(0.01),
    }
}

/// Given edges may have far to go. Edges that were spread over the data would run together under so wide a blend.
fn temperature(start: Start, time: f64) -> f64 {
    let (first, last): (f64, f64) = (if start == Start::Given { 0.5 } else { 0.05 }, 0.002);
    if time < SMOOTH_SHARE { first * (last / first).powf(time / SMOOTH_SHARE) } else { 0.0 }
}
