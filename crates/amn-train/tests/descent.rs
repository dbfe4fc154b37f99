//! Gradient descent as users run it.

use amn_core::{Budget, Expr, Network, Rational};
use amn_train::{Dataset, Descent, EnableWeights, Error, Layer, Loss, Optimizer, Start, Trainable};
use ndarray::{Array2, array};

fn curve([low, high]: [f64; 2], count: usize, function: impl Fn(f64) -> f64) -> Dataset {
    let inputs = Array2::from_shape_fn((count, 1), |(row, _)| low + (high - low) * row as f64 / (count - 1) as f64);
    Dataset::new(inputs.view(), inputs.mapv(function).view()).unwrap()
}

fn options(change: impl FnOnce(&mut Descent)) -> Descent {
    let mut options = Descent::default();
    change(&mut options);
    options
}

fn model(body: impl FnOnce(&Expr) -> Expr) -> Trainable {
    Trainable::new(&Network::from_fn(1, body).unwrap()).unwrap()
}

fn line(gain: f64, bias: f64, x: &Expr) -> Expr {
    &array![[gain]] * x + bias
}

fn floats(model: &Trainable) -> Vec<f64> {
    model.parameters().iter().map(Rational::to_f64).collect()
}

#[test]
fn the_defaults_fit_a_small_regression_in_any_unit() {
    for (origin, unit, level, size) in [(0.0, 1.0, 0.0, 1.0), (2000.0, 10.0, 1e5, 300.0), (0.0, 1e-4, 0.0, 1e-6)] {
        let wave = |x: f64| level + size * ((x - origin) / unit).sin();
        let data = curve([origin - 3.0 * unit, origin + 3.0 * unit], 50, wave);
        let mut model = Trainable::multilayer(&[1, 12, 1], 1).unwrap();
        let report = Descent::default().fit(&mut model, &data, &Budget::new()).unwrap();
        assert!(report.final_loss().sqrt() < 0.02 * size, "unit {unit}: {}", report.final_loss().sqrt() / size);

        let errors = model.to_network().evaluate_batch(data.inputs()).unwrap() - data.targets();
        assert!((errors.pow2().mean().unwrap() / report.final_loss() - 1.0).abs() < 1e-6);
        assert!(floats(&model).iter().all(|&weight| f64::from(weight as f32) == weight));
    }
}

#[test]
fn the_defaults_leave_a_start_of_all_zeros() {
    let (first, second) = (Array2::zeros((6, 1)), Array2::zeros((1, 6)));
    let mut model = model(|x| &second * (&first * x).relu());
    assert!(
        Descent::default().fit(&mut model, &curve([-1.0, 1.0], 21, f64::abs), &Budget::new()).unwrap().final_loss()
            < 1e-6
    );
}

#[test]
fn trained_enable_weights_find_an_edge_that_the_start_misses() {
    for (edge, start) in [(0.313, -0.6), (-0.777, 0.5), (0.1234, 5.0)] {
        let data = curve([-1.0, 1.0], 101, |x| if x <= edge { -1.0 } else { 2.0 });
        let step = model(|x| Expr::mux(line(0.0, 0.0, x), line(0.0, 1.0, x), line(1.0, -start, x)));

        let mut stuck = step.clone();
        let paper = options(|options| (options.start, options.enable_weights) = (Start::Given, EnableWeights::Stuck));
        assert!(paper.fit(&mut stuck, &data, &Budget::new()).unwrap().final_loss() > 0.1);
        assert_eq!(floats(&stuck)[4..], floats(&step)[4..]);

        let mut trained = step.clone();
        let report = options(|options| options.start = Start::Given).fit(&mut trained, &data, &Budget::new()).unwrap();
        let found = -floats(&trained)[5] / floats(&trained)[4];
        assert!(report.final_loss() < 1e-8 && (found - edge).abs() < 0.02, "{edge}: {found}, {}", report.final_loss());
    }
}

#[test]
fn a_triplexers_fit_survives_the_hardening_of_its_guards() {
    let data = curve([-2.0, 2.0], 21, f64::cos);
    for seed in 0..8 {
        let random = options(|options| (options.start, options.seed) = (Start::Random, seed));
        let report = random.fit(&mut model(|x| x.triplexer(&[[0.0; 6]; 4])), &data, &Budget::new()).unwrap();
        // Two pieces alone reach 0.0064.
        assert!(report.final_loss() < 0.01, "seed {seed}: {}", report.final_loss());
    }
}

#[test]
fn spreading_puts_the_edges_apart_among_the_data() {
    let mut model = model(|x| &Array2::ones((1, 8)) * Expr::mux(0, 1, &Array2::ones((8, 1)) * x));
    let spread = options(|options| (options.start, options.enable_weights) = (Start::Spread, EnableWeights::Stuck));
    spread.fit(&mut model, &curve([100.0, 200.0], 101, |x| x), &Budget::new()).unwrap();
    let mut edges: Vec<_> = floats(&model)[8..16].iter().map(|bias| -bias).chain([100.0, 200.0]).collect();
    edges.sort_by(f64::total_cmp);
    assert!(edges.windows(2).all(|pair| (pair[1] - pair[0]) < 25.0) && edges[0] == 100.0 && edges[9] == 200.0);
}

#[test]
fn every_optimizer_fits_a_line_in_mini_batches() {
    for optimizer in [Optimizer::Adam, Optimizer::Momentum, Optimizer::Plain] {
        let mut model = model(|x| line(0.0, 0.0, x));
        let options = options(|options| (options.optimizer, options.batch_size) = (optimizer, Some(8)));
        options.fit(&mut model, &curve([-1.0, 1.0], 30, |x| 3.0 * x - 2.0), &Budget::new()).unwrap();
        assert!((floats(&model)[0] - 3.0).abs() < 1e-4 && (floats(&model)[1] + 2.0).abs() < 1e-4, "{optimizer:?}");
    }
}

#[test]
fn plain_descent_takes_the_papers_step_and_stops_at_a_small_gradient() {
    let (data, start) = (curve([0.0, 1.0], 2, |x| 2.0 * x), model(|x| line(1.0, 1.0, x)));
    let mut plain = options(|options| (options.optimizer, options.start) = (Optimizer::Plain, Start::Given));
    (plain.learning_rate, plain.epochs) = (Some(0.25), Some(1));
    let mut model = start.clone();
    plain.fit(&mut model, &data, &Budget::new()).unwrap();
    assert_eq!(floats(&model), [1.0, 0.75]);

    (plain.epochs, plain.gradient_tolerance) = (Some(10_000), Some(1e-3));
    assert!(plain.fit(&mut model, &data, &Budget::new()).unwrap().history().len() < 200);
    assert!(model.gradient(&data, Loss::LeastSquares).unwrap().iter().all(|slope| slope.abs() < 1e-3));
}

#[test]
fn the_one_norm_and_sample_weights_ignore_an_outlier() {
    let data = curve([0.0, 10.0], 11, |x| if x == 4.0 { 50.0 } else { x });
    let weights: Vec<_> = (0..11).map(|row| f64::from(row != 4)).collect();
    for (loss, data) in [(Loss::OneNorm, data.clone()), (Loss::LeastSquares, data.with_weights(&weights).unwrap())] {
        let mut model = model(|x| line(0.0, 0.0, x));
        options(|options| options.loss = Some(loss)).fit(&mut model, &data, &Budget::new()).unwrap();
        assert!((floats(&model)[0] - 1.0).abs() < 1e-2 && floats(&model)[1].abs() < 1e-2, "{loss:?}");
    }
}

#[test]
fn classifiers_learn_quadrants_with_dropout_and_repeat_with_their_seed() {
    let mut random = fastrand::Rng::with_seed(0);
    let inputs = Array2::from_shape_simple_fn((400, 2), || random.f64() - 0.5);
    let labels: Vec<_> = inputs.rows().into_iter().map(|x| usize::from(x[0] * x[1] > 0.0)).collect();
    let log_odds = Array2::from_shape_fn((400, 1), |(row, _)| labels[row] as f64);
    for data in [Dataset::labeled(inputs.view(), &labels, 2), Dataset::new(inputs.view(), log_odds.view())] {
        let data = data.unwrap();
        let train = |seed, dropout| {
            let mut model = Trainable::multilayer(&[2, 24, data.targets().ncols()], 0).unwrap();
            let mut options = options(|options| (options.seed, options.dropout) = (seed, dropout));
            (options.loss, options.start, options.epochs) = (Some(Loss::CrossEntropy), Start::Given, Some(100));
            assert!(options.fit(&mut model, &data, &Budget::new()).unwrap().accuracy().unwrap() > 0.95);
            floats(&model)
        };
        assert_eq!(train(1, 0.1), train(1, 0.1));
        assert_ne!(train(1, 0.1), train(2, 0.1));
        assert_ne!(train(1, 0.1), train(1, 0.0));
    }
}

#[test]
fn frozen_parameters_stay_exactly() {
    let mut model = Trainable::multilayer(&[1, 5, 1], 0).unwrap();
    let before: Vec<_> = (1..=16).map(|at| Rational::fraction(at - 8, 7).unwrap()).collect();
    model.set_parameters(&before[..]).unwrap();
    model.freeze_each(Layer::biases).unwrap();
    model.freeze([1]).unwrap();
    let report = Descent::default().fit(&mut model, &curve([1.0, 3.0], 20, f64::sqrt), &Budget::new()).unwrap();
    assert!(report.final_loss() < report.initial_loss() / 100.0);
    for index in [1, 5, 6, 7, 8, 9, 15] {
        assert_eq!(model.parameters()[index], before[index]);
    }
}

#[test]
fn the_budget_stops_training_and_the_loss_is_plotted() {
    let mut model = Trainable::multilayer(&[1, 4, 1], 0).unwrap();
    let cancellation = amn_core::Cancellation::new();
    let budget = Budget::new().with_cancellation(cancellation.clone());
    let stop = |epoch: &amn_train::Epoch| {
        if epoch.index() == 90 {
            cancellation.cancel()
        }
    };
    let report =
        Descent::default().fit_with_progress(&mut model, &curve([0.0, 1.0], 9, f64::exp), &budget, stop).unwrap();
    assert_eq!((report.history().len(), report.is_cut_short()), (90, true));
    assert!(report.figure().to_svg().contains("mean squared error"));
}

#[test]
fn weights_that_cannot_be_improved_are_kept() {
    let mut model = model(|x| line(0.1, 0.0, x));
    Descent::default().fit(&mut model, &curve([0.0, 4.0], 5, |x| 0.1 * x), &Budget::new()).unwrap();
    assert_eq!(floats(&model), [0.1, 0.0]);
}

#[test]
fn bad_options_and_divergence_are_errors_that_change_nothing() {
    let (data, mut model) = (curve([0.0, 9.0], 10, |x| x), model(|x| line(2.0, 1.0, x)));
    let changes: [fn(&mut Descent); 6] = [
        |options| options.epochs = Some(0),
        |options| options.batch_size = Some(0),
        |options| options.learning_rate = Some(f64::NAN),
        |options| options.dropout = 1.0,
        |options| options.loss = Some(Loss::CrossEntropy),
        |options| (options.optimizer, options.learning_rate) = (Optimizer::Plain, Some(10.0)),
    ];
    for change in changes {
        assert!(options(change).fit(&mut model, &data, &Budget::new()).is_err());
        assert_eq!(floats(&model), [2.0, 1.0]);
    }
    model.freeze_layer(0).unwrap();
    assert_eq!(Descent::default().fit(&mut model, &data, &Budget::new()), Err(Error::AllFrozen));
}

#[test]
fn a_smooth_model_is_fitted_and_an_undefined_one_is_not() {
    let data = curve([-2.0, 2.0], 40, |x| 3.0 * (1.5 * x - 0.5).tanh() + 1.0);
    let mut smooth = model(|x| line(1.0, 0.0, &line(0.5, 0.0, x).tanh()));
    let report = options(|options| options.start = Start::Given).fit(&mut smooth, &data, &Budget::new()).unwrap();
    assert!(report.final_loss() < 1e-6, "{report:?}");
    assert!(matches!(smooth.dual(0.5).unwrap().to_network(), Err(Error::Smooth { .. })));

    let mut partial = model(|x| line(1.0, 0.0, &x.log()));
    let failure = options(|options| options.epochs = Some(5)).fit(&mut partial, &data, &Budget::new());
    assert!(matches!(failure, Err(Error::Undefined { sample: 1, .. })), "{failure:?}");
}
