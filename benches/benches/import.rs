//! ONNX import from memory, of dense networks and of a large one that is nearly all zeros.

use std::time::Duration;

use amn::Network;
use amn::onnx::{self, ExportOptions, ImportOptions};
use amn_benches::{SHAPES, random_network};
use criterion::{Criterion, Throughput};
use ndarray::Array2;

fn main() {
    let mut criterion = Criterion::default().measurement_time(Duration::from_secs(2)).configure_from_args();
    let wiring = Network::from_fn(2048, |x| (&Array2::<f64>::eye(2048) * x).relu()).unwrap();
    let networks = SHAPES.map(|(name, widths)| (name, random_network(widths)));
    let mut group = criterion.benchmark_group("import");
    for (name, network) in networks.into_iter().chain([("nearly-zero", wiring)]) {
        let model = onnx::export(&network, &ExportOptions::new()).unwrap().into_bytes();
        group.throughput(Throughput::Bytes(model.len() as u64));
        group.bench_function(name, |bencher| bencher.iter(|| onnx::from_bytes(&model, &ImportOptions::new()).unwrap()));
    }
    group.finish();
    criterion.final_summary();
}
