//! Reverse mode against forward mode, exact differences and the paper's formula.

use amn_core::{Convolution, ConvolutionAxis, Expr, Matrix, Network, Numbers, Rational};
use amn_train::{Dataset, Loss, Trainable};
use fastrand::Rng;
use ndarray::{Array1, Array2, array};

fn numbers(random: &mut Rng, len: usize) -> Numbers {
    Numbers::from_floats((0..len).map(|_| 2.0 * random.f64() - 1.0).collect::<Vec<_>>()).unwrap()
}

fn table(random: &mut Rng, rows: usize, columns: usize) -> Array2<f64> {
    Array2::from_shape_simple_fn((rows, columns), || random.f64())
}

fn convolution(random: &mut Rng) -> Matrix {
    let mut axis = ConvolutionAxis::new(3, 3, 2);
    (axis.padding, axis.stride) = (random.isize(0..2), random.usize(1..3));
    let mut shape = Convolution::new(2, 2, vec![axis]);
    (shape.batch, shape.groups, shape.transposed) = (2, random.usize(1..3), random.u8(0..4) == 0);
    let weights = numbers(random, 8 / shape.groups);
    Matrix::convolution(shape, weights).unwrap()
}

/// A graph of every kind of node, with shared operands and tied matrices, on two inputs and two outputs.
fn random_network(random: &mut Rng) -> Network {
    const LEN: usize = 12;
    let inputs = [Expr::variable("a", 5), Expr::variable("b", LEN - 5)];
    let tied = Matrix::dense(LEN, LEN, numbers(random, LEN * LEN)).unwrap();
    let mut pool = vec![Expr::concat(&inputs)];
    pool.push(&tied * &pool[0] + numbers(random, LEN));
    for _ in 0..random.usize(3..9) {
        let [y, z] = [(); 2].map(|()| pool[random.usize(..pool.len())].clone());
        let x = &pool[pool.len() - 1];
        pool.push(match random.u8(0..10) {
            0 => &tied * x + numbers(random, LEN),
            1 => Expr::affine([(convolution(random), x.clone()), (tied.clone(), y)], numbers(random, LEN)),
            2 => &convolution(random) * x + numbers(random, LEN),
            3 => Expr::mux(x, y, z + numbers(random, LEN)),
            4 => Expr::mux(y, x, z.at(3) - 0.3),
            5 => (x + 0.01).relu() + y,
            6 => x.clamp(-0.4, 0.7),
            7 => x.max(y * 0.5 + 0.1),
            8 => z.slice(0..2).norm2_le(1).select(x, y),
            _ => &(table(random, LEN, LEN) - 0.5) * x - y,
        });
    }
    Network::new(&inputs, &[pool[pool.len() - 1].slice(0..3), pool[1].clone()]).unwrap()
}

/// The derivative of one sample's loss in its outputs.
fn output_slopes(loss: Loss, outputs: &Array1<f64>, targets: &Array1<f64>) -> Array1<f64> {
    match loss {
        Loss::LeastSquares => 2.0 * (outputs - targets),
        Loss::OneNorm => (outputs - targets).signum(),
        _ => outputs.exp() / outputs.exp().sum() * targets.sum() - targets,
    }
}

#[test]
fn reverse_mode_equals_dual_numbers_on_random_graphs() {
    for seed in 0..60 {
        let random = &mut Rng::with_seed(seed);
        let network = random_network(random);
        let mut model = Trainable::new(&network).unwrap();
        let frozen: Vec<_> = (0..model.parameters().len()).filter(|_| seed % 2 == 1 && random.bool()).collect();
        model.freeze(frozen.iter().copied()).unwrap();
        let (inputs, targets, weights) = (table(random, 3, 12), table(random, 3, 15), [0.5, 1.0, 2.5]);
        let data = Dataset::new(inputs.view(), targets.view()).unwrap().with_weights(&weights).unwrap();
        let loss = [Loss::LeastSquares, Loss::OneNorm, Loss::CrossEntropy][seed as usize % 3];

        let mut expected = Array1::<f64>::zeros(model.parameters().len());
        for (row, weight) in weights.into_iter().enumerate() {
            let input = inputs.row(row).to_vec();
            let slopes = output_slopes(loss, &network.evaluate(&input).unwrap().into(), &targets.row(row).to_owned());
            expected.scaled_add(weight / 4.0, &slopes.dot(&model.parameter_jacobian(&input).unwrap()));
        }
        frozen.iter().for_each(|&index| expected[index] = 0.0);
        for (index, (found, expected)) in model.gradient(&data, loss).unwrap().into_iter().zip(expected).enumerate() {
            assert!((found - expected).abs() <= 1e-10 * (1.0 + expected.abs()), "seed {seed}, parameter {index}");
        }
    }
}

#[test]
fn a_model_is_exactly_its_network_and_its_jacobians_are_exact_differences() {
    let step = Rational::from_f64(2f64.powi(-80)).unwrap();
    let exact = |values: &[f64]| values.iter().map(|&value| Rational::from_f64(value).unwrap()).collect::<Vec<_>>();
    for seed in 100..130 {
        let random = &mut Rng::with_seed(seed);
        let (network, input) = (random_network(random), numbers(random, 12).floats().to_vec());
        let model = Trainable::new(&network).unwrap();
        let outputs = network.evaluate_exact(&exact(&input)).unwrap();
        assert_eq!(model.to_network().evaluate_exact(&exact(&input)).unwrap(), outputs);

        let agrees = |moved: Vec<Rational>, slopes: Vec<f64>| {
            let differences = moved.iter().zip(&outputs).map(|(new, old)| ((new - old) / &step).to_f64());
            differences.zip(slopes).all(|(a, b)| (a - b).abs() < 1e-9 * (1.0 + b.abs()))
        };
        let (dual, jacobian) = (model.dual(&input[..]).unwrap(), model.parameter_jacobian(&input).unwrap());
        for layer in model.layers() {
            for index in [random.usize(layer.weights()), random.usize(layer.biases())] {
                let mut theta = model.parameters().to_vec();
                theta[index] += &step;
                assert!(agrees(dual.evaluate(theta).unwrap(), jacobian.column(index).to_vec()), "seed {seed}");
            }
        }
        let mut moved = exact(&input);
        moved[6] += &step;
        let slopes = model.input_jacobian(&input).unwrap().column(6).to_vec();
        assert!(agrees(network.evaluate_exact(&moved).unwrap(), slopes), "seed {seed}");
    }
}

#[test]
fn the_affine_dual_of_a_random_graph_is_the_network_at_other_parameters() {
    for seed in 200..230 {
        let random = &mut Rng::with_seed(seed);
        let mut model = Trainable::new(&random_network(random)).unwrap();
        model.freeze_each(amn_train::Layer::weights).unwrap();
        let last = model.layers().iter().filter(|layer| layer.is_last()).flat_map(|layer| layer.weights());
        let mut freer = model.clone();
        freer.unfreeze(last).unwrap();
        let model = if freer.has_affine_dual() { freer } else { model };
        let dual = model.dual(numbers(random, 12)).unwrap();
        let theta: Vec<_> = numbers(random, model.free_indices().len()).iter().collect();
        assert_eq!(dual.to_network().unwrap().evaluate_exact(&theta).unwrap(), dual.evaluate(theta).unwrap());
    }
}

#[test]
fn the_perceptron_has_the_papers_weak_derivative() {
    let affine = |weights: [f64; 2], bias: f64, x: &Expr| &array![weights] * x + bias;
    let perceptron = Network::from_fn(2, |x| {
        Expr::mux(affine([1.0, 2.0], 3.0, x), affine([4.0, 5.0], 6.0, x), affine([1.0, -1.0], 1.0, x))
    });
    let perceptron = perceptron.unwrap();
    let model = Trainable::new(&perceptron).unwrap();
    assert_eq!(model.parameters(), [1, 2, 3, 4, 5, 6, 1, -1, 1].map(Rational::from));
    // The guard is negative, zero and positive.
    for (x, expected) in [
        ([2.0, 7.0], [2.0, 7.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]),
        ([2.0, 3.0], [2.0, 3.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]),
        ([7.0, 2.0], [0.0, 0.0, 0.0, 7.0, 2.0, 1.0, 0.0, 0.0, 0.0]),
    ] {
        // With an error of 1/2, the gradient of its square is that of the output.
        let target = array![[perceptron.evaluate(&x).unwrap()[0] - 0.5]];
        let data = Dataset::new(array![x].view(), target.view()).unwrap();
        assert_eq!(model.gradient(&data, Loss::LeastSquares).unwrap(), expected);
        assert_eq!(model.parameter_jacobian(&x).unwrap(), array![expected]);
    }
}

#[test]
fn smooth_nodes_have_the_gradient_of_central_differences() {
    use amn_core::Function::*;
    const STEP: f64 = 1e-6;
    for function in [Sin, Cos, Tan, Atan, Exp, Log, Sqrt, Tanh, Sigmoid, Erf, Reciprocal, Power(3), Floor] {
        let random = &mut Rng::with_seed(7);
        let [first, second] = [(); 2].map(|()| table(random, 3, 2));
        let body = |x: &Expr| ((&first * x + 0.1).entrywise(function) * (&second * x)).softmax();
        let model = Trainable::new(&Network::from_fn(2, body).unwrap()).unwrap();
        let (input, target) = (table(random, 1, 2), table(random, 1, 3));
        let data = Dataset::new(input.view(), target.view()).unwrap();
        let loss_at = |index: usize, step: f64| {
            let mut parameters = Vec::from_iter(model.parameters().iter().map(Rational::to_f64));
            parameters[index] += step;
            let mut moved = model.clone();
            moved.set_parameters(parameters).unwrap();
            moved.loss(&data, Loss::LeastSquares).unwrap()
        };
        let point = input.row(0).to_vec();
        let outputs = model.to_network().evaluate(&point).unwrap().into();
        let slopes = output_slopes(Loss::LeastSquares, &outputs, &target.row(0).to_owned());
        let forward = slopes.dot(&model.parameter_jacobian(&point).unwrap());
        for (index, reverse) in model.gradient(&data, Loss::LeastSquares).unwrap().into_iter().enumerate() {
            let difference = (loss_at(index, STEP) - loss_at(index, -STEP)) / (2.0 * STEP);
            assert!(
                (reverse - difference).abs() < 1e-7 && (reverse - forward[index]).abs() < 1e-12,
                "{function}, {index}"
            );
        }
    }
}
