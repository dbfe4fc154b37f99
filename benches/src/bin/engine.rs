//! The bound kernel beside matrix multiplication, the gain from a second thread, and growth with size.

use std::hint::black_box;
use std::time::{Duration, Instant};

use amn::bab::{BranchAndBound, form_ranges};
use amn::{Budget, Expr, Outcome, Query};
use amn_benches::random_network;
use amn_circuit::{Circuit, Purpose};
use ndarray::Array2;

/// The least time of several runs, since noise only adds.
fn fastest(runs: usize, mut run: impl FnMut()) -> f64 {
    let time = |_| {
        let start = Instant::now();
        run();
        start.elapsed().as_secs_f64()
    };
    (0..runs).map(time).fold(f64::INFINITY, f64::min)
}

/// Can the first output rise by `rise` above its value at the centre of a cube?
fn rise_query(widths: &[usize], radius: f64, rise: f64) -> Query {
    let (network, x) = (random_network(widths), Expr::variable("x", widths[0]));
    let level = network.evaluate(&vec![0.0; widths[0]]).expect("the point fits")[0] + rise;
    Query::new(&(x.ge(-radius) & x.le(radius) & network.call(&x).at(0).ge(level))).expect("the shapes fit")
}

/// The seconds that it takes to prove that a query has no solution, if that is so and takes under ten.
fn refute(query: &Query, threads: usize) -> Option<f64> {
    let (start, budget) = (Instant::now(), Budget::new().with_threads(threads).with_timeout(Duration::from_secs(10)));
    matches!(query.solve(&BranchAndBound::new(), &budget), Ok(Outcome::Unsat(_))).then(|| start.elapsed().as_secs_f64())
}

fn kernel() {
    let matrix = Array2::from_shape_fn((1024, 1024), |(row, column)| (row + 2 * column) as f64);
    let multiply = 2.0 * 1024f64.powi(3) / fastest(10, || drop(black_box(matrix.dot(&matrix)))) / 1e9;

    // Over so wide a box every ReLU is open, so that no row is skipped.
    let budget = Budget::new();
    let circuit = Circuit::new(&rise_query(&[256; 6], 10.0, 0.0), Purpose::Solve, &budget).expect("the query is small");
    let seconds = fastest(50, || drop(black_box(form_ranges(&circuit, &budget))));
    // Both ends of 256 units in each later hidden layer go back through 2, 3 and 4 matrices.
    let bound = (2 * 2 * 256 * (2 + 3 + 4) * 256 * 256) as f64 / seconds / 1e9;
    println!("matrix multiplication, 1024 by 1024   {multiply:6.1} GFLOP/s");
    println!("back-substitution, 4 layers of 256    {bound:6.1} GFLOP/s ({:.0}%)\n", 100.0 * bound / multiply);
}

fn threads() {
    println!("{:<22} {:>10} {:>10} {:>6}", "long run", "1 thread", "2 threads", "gain");
    for (name, widths, radius) in
        [("splitting inputs", &[6, 64, 64, 64, 1][..], 1.0), ("splitting ReLUs", &[30, 128, 1], 0.5)]
    {
        // The level comes down until the proof takes a second.
        let queries = (0..100).map(|step| rise_query(widths, radius, 30.0 * 0.95f64.powi(step)));
        let timed = queries.map_while(|query| Some((refute(&query, 2)?, query)));
        let long = timed.take_while(|(seconds, _)| *seconds < 5.0).find(|(seconds, _)| *seconds > 1.0);
        match long.and_then(|(_, query)| refute(&query, 1).zip(refute(&query, 2))) {
            Some((one, two)) => println!("{name:<22} {one:>8.2} s {two:>8.2} s {:>6.2}", one / two),
            None => println!("{name:<22} no level gave a long proof"),
        }
    }
}

/// The most memory that this process has held so far, where the system tells.
fn peak_memory() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kibibytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<f64>().ok());
    kibibytes.map_or("unknown".into(), |kibibytes| format!("{:.0} MiB", kibibytes / 1024.0))
}

fn growth() {
    println!("{:<22} {:>10} {:>10} {:>10}", "784 inputs, 4 layers of", "weights", "time", "peak");
    for width in [256, 1075] {
        let widths = [784, width, width, width, width, 10];
        let query = rise_query(&widths, 1e-5, 0.5);
        let weights: usize = widths.windows(2).map(|pair| pair[0] * pair[1]).sum();
        let seconds = fastest(3, || assert!(refute(&query, 2).is_some(), "so small a cube holds no solution"));
        println!("{width:<23} {weights:>10} {seconds:>8.3} s {:>10}", peak_memory());
    }
    println!();
}

fn main() {
    // First, so that the peak memory is its own.
    growth();
    kernel();
    threads();
}
