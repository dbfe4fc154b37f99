//! What gradient descent tells its caller.

use amn_plot::{Figure, Layer, Plot, Scale};

use crate::Loss;

/// The state after one pass over the data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Epoch {
    pub(super) index: usize,
    pub(super) total: usize,
    pub(super) loss: f64,
}

impl Epoch {
    /// The epochs done so far, this one included, counted over all runs.
    pub fn index(&self) -> usize {
        self.index
    }

    /// The most epochs that all runs can take.
    pub fn total(&self) -> usize {
        self.total
    }

    /// The mean loss of this epoch's batches, with any dropout and smoothing.
    pub fn loss(&self) -> f64 {
        self.loss
    }
}

/// The result of gradient descent.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    pub(super) loss: Loss,
    pub(super) initial_loss: f64,
    pub(super) final_loss: f64,
    pub(super) history: Vec<f64>,
    pub(super) accuracy: Option<f64>,
    pub(super) is_cut_short: bool,
}

impl Report {
    /// Whether the budget ran out before the last epoch.
    pub fn is_cut_short(&self) -> bool {
        self.is_cut_short
    }

    /// The loss that was minimised.
    pub fn loss(&self) -> Loss {
        self.loss
    }

    /// The mean loss of the given weights.
    pub fn initial_loss(&self) -> f64 {
        self.initial_loss
    }

    /// The mean loss of the weights as they are stored, with hard guards and no dropout.
    pub fn final_loss(&self) -> f64 {
        self.final_loss
    }

    /// [`Epoch::loss`] for each epoch of the run that was kept; empty if the given weights were kept.
    pub fn history(&self) -> &[f64] {
        &self.history
    }

    /// The share of the training samples that are classified right, if the loss is the cross-entropy.
    pub fn accuracy(&self) -> Option<f64> {
        self.accuracy
    }

    /// The loss by epoch, on a logarithmic scale.
    pub fn figure(&self) -> Figure {
        let points = self.history.iter().zip(1..).map(|(&loss, epoch)| [f64::from(epoch), loss]);
        let name = match self.loss {
            Loss::LeastSquares => "mean squared error",
            Loss::OneNorm => "mean absolute error",
            Loss::CrossEntropy => "cross-entropy",
        };
        Plot::new()
            .x_label("epoch")
            .y_label(name)
            .y_scale(Scale::Log)
            .layer(Layer::line(points).label("during training"))
            .layer(Layer::horizontal(self.final_loss).dashed().label("stored weights"))
            .into()
    }
}
