//! Rules that turn gradients into steps.

/// How a gradient becomes a step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Optimizer {
    /// Adam (Kingma and Ba), with steps measured in the spread of each layer's inputs and outputs,
    /// so that data need not be normalised. The learning rate falls to zero along a half cosine.
    #[default]
    Adam,
    /// The heavy-ball method, at a constant learning rate; see [`Descent::momentum`](crate::Descent::momentum).
    Momentum,
    /// A step against the gradient, at a constant learning rate: the paper's algorithm.
    Plain,
}

const MEAN_DECAY: f64 = 0.9;
const SQUARE_DECAY: f64 = 0.99;

/// Running averages this small are dropped: they would decay into subnormal numbers, which are slow.
const NEGLIGIBLE: f64 = 1e-150;

/// An optimizer's memory of past gradients.
pub(super) struct Stepper {
    optimizer: Optimizer,
    momentum: f64,
    steps: f64,
    mean: Vec<f64>,
    square: Vec<f64>,
}

impl Stepper {
    pub(super) fn new(optimizer: Optimizer, momentum: f64, len: usize) -> Self {
        Self { optimizer, momentum, steps: 0.0, mean: vec![0.0; len], square: vec![0.0; len] }
    }

    /// Replaces a gradient by the step to subtract from the parameters. `floor` is the size below
    /// which a gradient counts as rounding noise, which Adam must not blow up to a full step.
    pub(super) fn step(&mut self, gradient: &mut [f64], rate: f64, floor: f64) {
        self.steps += 1.0;
        match self.optimizer {
            Optimizer::Plain => gradient.iter_mut().for_each(|slope| *slope *= rate),
            Optimizer::Momentum => {
                for (slope, velocity) in gradient.iter_mut().zip(&mut self.mean) {
                    *velocity = flush(self.momentum * *velocity + *slope);
                    *slope = rate * *velocity;
                }
            }
            Optimizer::Adam => {
                let rate = rate * (1.0 - SQUARE_DECAY.powf(self.steps)).sqrt() / (1.0 - MEAN_DECAY.powf(self.steps));
                let averages = self.mean.iter_mut().zip(&mut self.square);
                for (slope, (mean, square)) in gradient.iter_mut().zip(averages) {
                    *mean = flush(MEAN_DECAY * *mean + (1.0 - MEAN_DECAY) * *slope);
                    *square = flush(SQUARE_DECAY * *square + (1.0 - SQUARE_DECAY) * *slope * *slope);
                    *slope = rate * *mean / (square.sqrt() + floor);
                }
            }
        }
    }
}

fn flush(x: f64) -> f64 {
    if x.abs() < NEGLIGIBLE { 0.0 } else { x }
}
