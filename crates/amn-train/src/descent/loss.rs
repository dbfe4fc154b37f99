//! Loss functions and their derivatives.

use ndarray::{Array2, ArrayView2};

/// What gradient descent minimises: the weighted mean, over the samples, of one of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Loss {
    /// The sum of the squared errors of the outputs.
    LeastSquares,
    /// The sum of the absolute errors of the outputs, which outliers sway less.
    OneNorm,
    /// The negative log-likelihood of the targets, which are probabilities, under the softmax of
    /// the outputs. A single output is the log-odds of class 1.
    CrossEntropy,
}

impl Loss {
    /// Returns the weighted sum of the samples' losses, and writes its derivative in `outputs` to
    /// `slopes`. Each column is a sample.
    pub(crate) fn evaluate(
        self,
        outputs: ArrayView2<'_, f64>,
        targets: ArrayView2<'_, f64>,
        weights: &[f64],
        slopes: &mut Array2<f64>,
    ) -> f64 {
        match self {
            Self::LeastSquares => entrywise(outputs, targets, weights, slopes, |output, target| {
                let error = output - target;
                (error * error, 2.0 * error)
            }),
            Self::OneNorm => entrywise(outputs, targets, weights, slopes, |output, target| {
                let error = output - target;
                (error.abs(), if error == 0.0 { 0.0 } else { error.signum() })
            }),
            Self::CrossEntropy if outputs.nrows() == 1 => {
                entrywise(outputs, targets, weights, slopes, |odds, target| {
                    let softplus = odds.max(0.0) + (-odds.abs()).exp().ln_1p();
                    (softplus - target * odds, logistic(odds) - target)
                })
            }
            Self::CrossEntropy => softmax(outputs, targets, weights, slopes),
        }
    }
}

pub(crate) fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

fn entrywise(
    outputs: ArrayView2<'_, f64>,
    targets: ArrayView2<'_, f64>,
    weights: &[f64],
    slopes: &mut Array2<f64>,
    loss_and_slope: impl Fn(f64, f64) -> (f64, f64),
) -> f64 {
    let mut total = 0.0;
    for ((row, sample), slope) in slopes.indexed_iter_mut() {
        let (loss, derivative) = loss_and_slope(outputs[[row, sample]], targets[[row, sample]]);
        total += weights[sample] * loss;
        *slope = weights[sample] * derivative;
    }
    total
}

/// Scores are shifted by their largest, so no exponential overflows and their sum is at least 1.
fn softmax(
    outputs: ArrayView2<'_, f64>,
    targets: ArrayView2<'_, f64>,
    weights: &[f64],
    slopes: &mut Array2<f64>,
) -> f64 {
    let mut total = 0.0;
    for (sample, weight) in weights.iter().enumerate() {
        let (scores, wanted) = (outputs.column(sample), targets.column(sample));
        let mut slopes = slopes.column_mut(sample);
        let largest = scores.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let (mut sum, mut mass, mut matched) = (0.0, 0.0, 0.0);
        for class in 0..scores.len() {
            let shifted = scores[class] - largest;
            slopes[class] = shifted.exp();
            sum += slopes[class];
            mass += wanted[class];
            matched += wanted[class] * shifted;
        }
        total += weight * (mass * sum.ln() - matched);
        let scale = mass / sum;
        for class in 0..scores.len() {
            slopes[class] = weight * (scale * slopes[class] - wanted[class]);
        }
    }
    total
}
