//! Training and classifier queries: time and quality.
//!
//! The classifier study runs on the MNIST folder named by the first argument or by `AMN_MNIST`, and
//! without one on synthetic digits of the same size.

#[path = "../../../examples/examples/mnist/idx.rs"]
mod idx;
#[path = "../../../examples/examples/mnist/pca.rs"]
mod pca;
#[path = "../../../examples/examples/mnist/study.rs"]
mod study;

use std::path::Path;
use std::time::Instant;

use amn::Budget;
use amn::bab::BranchAndBound;
use amn::train::{Attack, Consistency, Dataset, Descent, Fit, Repair, Repaired, Start, Target, Trainable};
use idx::{Digits, SIDE};
use ndarray::{Array2, Axis};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> Result {
    let (name, training, test) = match std::env::args_os().nth(1).or_else(|| std::env::var_os("AMN_MNIST")) {
        Some(folder) => {
            ("MNIST", Digits::read(Path::new(&folder), "train")?, Digits::read(Path::new(&folder), "t10k")?)
        }
        None => ("synthetic digits", synthetic_digits(5000, 1), synthetic_digits(10_000, 2)),
    };
    println!("| problem | seconds | result |\n|---|---:|---|");
    classifier_study(name, &training, &test)?;
    wide_classifier(name, &training, &test)?;
    regression()
}

fn classifier_study(name: &str, training: &Digits, test: &Digits) -> Result {
    let (whitening, seconds) = timed(|| pca::Whitening::new(training.images.view(), study::WIDTHS[0]));
    let (training, test) = (study::components(&whitening, training)?, study::components(&whitening, test)?);
    let restored = whitening.restore(training.inputs().row(0)).len();
    row(&format!("{name}: whitening"), seconds, &format!("{restored} pixels to {} components", study::WIDTHS[0]));

    let (classifier, seconds) = timed(|| study::train(&training));
    let classifier = classifier?;
    let result = epochs_and_accuracy(seconds, study::EPOCHS, test.accuracy(&classifier)?);
    row(&format!("{name}: train 40-20-10"), seconds, &result);

    let (mut times, mut found, mut safe) = (Vec::new(), 0, 0);
    for seven in study::sevens(&classifier, &test).take(100) {
        let near = seven?.1;
        let (answer, seconds) =
            timed(|| near.attack(study::RADIUS, Target::Class(5), &BranchAndBound::default(), &Budget::new()));
        match answer? {
            Attack::Found(_) => found += 1,
            Attack::Safe(_) => safe += 1,
            _ => {}
        }
        times.push(seconds);
    }
    let result = format!("{found} turned and {safe} safe of {}", times.len());
    row(&format!("{name}: 7 to 5, slowest query"), times.into_iter().fold(0.0, f64::max), &result);
    Ok(())
}

fn wide_classifier(name: &str, training: &Digits, test: &Digits) -> Result {
    const EPOCHS: usize = 10;
    let data = |digits: &Digits| Dataset::labeled(digits.images.view(), &digits.labels, 10);
    let (mut model, mut options, training) =
        (Trainable::multilayer(&[784, 100, 10], 0)?, Descent::default(), data(training)?);
    (options.start, options.epochs, options.batch_size) = (Start::Given, Some(EPOCHS), Some(200));
    let (report, seconds) = timed(|| options.fit(&mut model, &training, &Budget::new()));
    report?;
    let result = epochs_and_accuracy(seconds, EPOCHS, data(test)?.accuracy(&model.to_network())?);
    row(&format!("{name}: train 784-100-10"), seconds, &result);
    Ok(())
}

fn regression() -> Result {
    let mut random = fastrand::Rng::with_seed(0);
    let inputs = Array2::from_shape_simple_fn((200, 2), || 4.0 * random.f64() - 2.0);
    let targets = inputs.map_axis(Axis(1), |x| x[0].sin() + 0.25 * x[0] * x[1]).insert_axis(Axis(1));
    let data = Dataset::new(inputs.view(), targets.view())?;
    let (solver, budget) = (BranchAndBound::default(), Budget::new());

    let mut model = Trainable::multilayer(&[2, 16, 1], 0)?;
    let (report, seconds) = timed(|| Descent::default().fit(&mut model, &data, &Budget::new()));
    let error = report?.final_loss().sqrt();
    row("surface, 2-16-1: default descent", seconds, &format!("root mean square error {error:.4}"));

    model.freeze_all_but_last();
    for epsilon in [2.6 * error, error] {
        let (fit, seconds) = timed(|| Consistency::new(epsilon).fit(&mut model.clone(), &data, &solver, &budget));
        let result = match fit? {
            Fit::Impossible { samples, .. } => format!("impossible, because of {} samples", samples.len()),
            other => format!("{other:?}"),
        };
        row(&format!("surface: last layer within {epsilon:.3}"), seconds, &result);
    }

    let (repaired, seconds) =
        timed(|| Repair::default().apply(&mut model, |x| x.ge(-2) & x.le(2), |_, y| y.le(1.5), &solver, &budget));
    let result = match repaired? {
        Repaired::Proved { change, bound, .. } => {
            format!("change {:.5}, at least {:.5}", change.to_f64(), bound.to_f64())
        }
        other => format!("{other:?}"),
    };
    row("surface: repair to at most 1.5", seconds, &result);
    Ok(())
}

/// Ten overlapping clouds in a space of 50 fixed patterns.
fn synthetic_digits(count: usize, seed: u64) -> Digits {
    let uniform =
        |random: &mut fastrand::Rng, shape: (usize, usize)| Array2::from_shape_simple_fn(shape, || random.f64() - 0.5);
    let (fixed, random) = (&mut fastrand::Rng::with_seed(0), &mut fastrand::Rng::with_seed(seed));
    let (patterns, centres) = (uniform(fixed, (50, SIDE * SIDE)), uniform(fixed, (10, 50)));
    let labels: Vec<_> = (0..count).map(|_| random.usize(..10)).collect();
    let mixes = centres.select(Axis(0), &labels) + 2.0 * uniform(random, (count, 50));
    Digits { images: 0.5 + 0.1 * mixes.dot(&patterns), labels }
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    (work(), start.elapsed().as_secs_f64())
}

fn epochs_and_accuracy(seconds: f64, epochs: usize, accuracy: f64) -> String {
    format!("{:.2} ms per epoch, test accuracy {accuracy:.4}", 1e3 * seconds / epochs as f64)
}

fn row(problem: &str, seconds: f64, result: &str) {
    println!("| {problem} | {seconds:.4} | {result} |");
}
