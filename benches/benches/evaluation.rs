//! Evaluation at one point, in a batch and in exact arithmetic.

use std::time::Duration;

use amn::Rational;
use amn_benches::{SHAPES, random_network};
use criterion::{Criterion, Throughput};
use ndarray::Array2;

fn main() {
    let mut criterion = Criterion::default().measurement_time(Duration::from_secs(2)).configure_from_args();
    for (name, widths) in SHAPES {
        let (network, mut rng) = (random_network(widths), fastrand::Rng::with_seed(2));
        let points = Array2::from_shape_fn((256, widths[0]), |_| f64::from(rng.f32()));
        let point = points.row(0).to_vec();
        let exact: Vec<_> = point.iter().filter_map(|&x| Rational::from_f64(x)).collect();

        let mut group = criterion.benchmark_group(format!("evaluation/{name}"));
        group.throughput(Throughput::Elements(1));
        group.bench_function("point", |bencher| bencher.iter(|| network.evaluate(&point).unwrap()));
        group.bench_function("exact", |bencher| bencher.iter(|| network.evaluate_exact(&exact).unwrap()));
        group.throughput(Throughput::Elements(points.nrows() as u64));
        group.bench_function("batch", |bencher| bencher.iter(|| network.evaluate_batch(points.view()).unwrap()));
    }
    criterion.final_summary();
}
