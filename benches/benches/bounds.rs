//! Sound bounds on every node of a network over a box, lowering included.

use std::time::Duration;

use amn::bounds::Bounds;
use amn::{Expr, Query};
use amn_benches::{SHAPES, random_network};
use criterion::Criterion;

fn main() {
    let mut criterion = Criterion::default().measurement_time(Duration::from_secs(2)).configure_from_args();
    for (name, widths) in SHAPES {
        let x = Expr::variable("x", widths[0]);
        let y = random_network(widths).call(&x);
        let query = Query::new(&(x.ge(-0.125) & x.le(0.125) & y.at(0).ge(y.at(1)))).unwrap();
        criterion.bench_function(&format!("bounds/{name}"), |bencher| bencher.iter(|| Bounds::new(&query).unwrap()));
    }
    criterion.final_summary();
}
