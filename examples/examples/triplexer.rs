//! The paper's triplexer, fitted to a cosine by each method of training.

use std::time::Duration;

use amn::bab::BranchAndBound;
use amn::plot::{Color, Figure, Layer, Marker, Plot};
use amn::train::{Consistency, Dataset, Descent, EnableWeights, Fit, Trainable};
use amn::{Budget, Network};
use amn_examples::Result;
use ndarray::{Array1, Axis};

const REACH: f64 = 2.0;
const EPSILON: f64 = 0.075;
const ROBUST_EPSILON: f64 = 0.16;
const NOISE: f64 = 0.07;

fn main() -> Result {
    let inputs = Array1::linspace(-REACH, REACH, 21).insert_axis(Axis(1));
    let data = Dataset::new(inputs.view(), inputs.cos().view())?;
    let triplexer = Trainable::new(&Network::from_fn(1, |x| x.triplexer(&[[0.0; 6]; 4]))?)?;
    let (solver, budget) = (BranchAndBound::default(), Budget::new().with_timeout(Duration::from_secs(120)));

    // The paper's gradient descent leaves the enable weights where a well-spread start put them.
    let (mut stuck, mut options) = (triplexer.clone(), Descent::default());
    options.enable_weights = EnableWeights::Stuck;
    let report = options.fit(&mut stuck, &data, &Budget::new())?;
    println!("gradient descent, enable weights stuck:   mean squared error {:.5}", report.final_loss());

    let mut trained = triplexer.clone();
    let report = Descent::default().fit(&mut trained, &data, &Budget::new())?;
    println!("gradient descent, enable weights trained: mean squared error {:.5}", report.final_loss());

    let mut consistent = triplexer.clone();
    expect_consistent(Consistency::new(EPSILON).fit(&mut consistent, &data, &solver, &budget)?)?;
    println!("consistency training: every sample within {EPSILON}, checked exactly");

    let (mut robust, options) = (triplexer.clone(), Consistency::new(ROBUST_EPSILON));
    expect_consistent(options.fit_robustly(&mut robust, &data, -NOISE, NOISE, &solver, &budget)?)?;
    println!("robust training: every sample within {ROBUST_EPSILON} under input noise of {NOISE}, proved");

    let mut last_layer = stuck.clone();
    last_layer.freeze_all_but_last();
    if let Fit::Impossible { samples, .. } = Consistency::new(EPSILON).fit(&mut last_layer, &data, &solver, &budget)? {
        println!("with the stuck edges, no last layer is within {EPSILON} of the samples {samples:?}");
    }

    let boxes = |width: f64, height: f64| {
        let corners = inputs.iter().map(|x| [[x - width, x.cos() - height], [x + width, x.cos() + height]]);
        Layer::boxes(corners).color(Color::GREEN).label("tolerance")
    };
    let plots = [
        plot("gradient descent, enable weights stuck", None, &stuck, &data)?,
        plot("gradient descent, enable weights trained", None, &trained, &data)?,
        plot("consistency training", Some(boxes(0.01, EPSILON)), &consistent, &data)?,
        plot("robust consistency training", Some(boxes(NOISE, ROBUST_EPSILON)), &robust, &data)?,
    ];
    amn_examples::save("triplexer", &Figure::table(2, plots).title("A triplexer fitted to a cosine"))?;
    amn_examples::save("triplexer-loss", &report.figure().title("Training the triplexer's enable weights"))
}

fn expect_consistent(fit: Fit) -> Result {
    match fit {
        Fit::Consistent(_) => Ok(()),
        other => Err(format!("no consistent weights: {other:?}").into()),
    }
}

fn plot(title: &str, tolerance: Option<Layer>, model: &Trainable, data: &Dataset) -> Result<Plot> {
    let grid = Array1::linspace(-REACH - NOISE, REACH + NOISE, 800).insert_axis(Axis(1));
    let outputs = model.to_network().evaluate_batch(grid.view())?;
    let samples = data.inputs().into_iter().zip(data.targets()).map(|(&x, &y)| [x, y]);
    Ok(Plot::new()
        .title(title)
        .x_label("x")
        .y_range([-0.7, 1.3])
        .layers(tolerance)
        .layer(Layer::line(grid.iter().zip(&outputs).map(|(&x, &y)| [x, y])).color(Color::BLUE).label("triplexer"))
        .layer(Layer::markers(samples, Marker::Circle).color(Color::BLACK).label("cos x")))
}
