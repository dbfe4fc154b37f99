//! Seeded networks that the benchmarks share.

use amn::{Expr, Matrix, Network, Numbers};

/// The layer widths of a small controller (13,000 weights) and of an image classifier (270,000).
pub const SHAPES: [(&str, &[usize]); 2] = [("6x50", &[5, 50, 50, 50, 50, 50, 50, 5]), ("2x256", &[784, 256, 256, 10])];

/// A dense ReLU network with these widths, whose single-precision weights keep its signals near unit size.
pub fn random_network(widths: &[usize]) -> Network {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut uniform = |len: usize, radius: f32| {
        let values: Vec<_> = (0..len).map(|_| f64::from(radius * (2.0 * rng.f32() - 1.0))).collect();
        Numbers::from_floats(values).expect("the values are finite")
    };
    let network = Network::from_fn(widths[0], |x| {
        widths.windows(2).enumerate().fold(x.clone(), |x, (layer, pair)| {
            let weights = uniform(pair[0] * pair[1], (6.0 / pair[0] as f32).sqrt());
            let matrix = Matrix::dense(pair[1], pair[0], weights).expect("the weights fill the matrix");
            Expr::affine([(matrix, if layer == 0 { x } else { x.relu() })], uniform(pair[1], 0.1))
        })
    });
    network.expect("the layers fit")
}
