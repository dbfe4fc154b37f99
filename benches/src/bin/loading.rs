//! The time from a VNN-LIB file of 30 MB, a disjunction of boxes with 16-digit bounds, to its query.

use std::error::Error;
use std::fmt::Write;
use std::time::Instant;

use amn::Network;
use amn::vnnlib::Property;

const BYTES: usize = 30_000_000;
const INPUTS: usize = 5;

fn main() -> Result<(), Box<dyn Error>> {
    let mut random = fastrand::Rng::with_seed(0);
    let mut text: String = (0..INPUTS).map(|input| format!("(declare-const X_{input} Real)\n")).collect();
    text += "(declare-const Y_0 Real)\n(assert (or\n";
    while text.len() < BYTES {
        text += "(and";
        for input in 0..INPUTS {
            let low = random.f64();
            write!(text, " (>= X_{input} {low}) (<= X_{input} {})", low + 0.001)?;
        }
        writeln!(text, " (>= Y_0 {}))", 3.0 + random.f64())?;
    }
    let path = std::env::temp_dir().join(format!("amn-loading-{}.vnnlib", std::process::id()));
    amn::io::write(&path, text + "))\n")?;

    let network = Network::from_fn(INPUTS, |x| x.relu().sum())?;
    let start = Instant::now();
    let property = Property::load(&path);
    let read = start.elapsed().as_secs_f64();
    let query = property.and_then(|property| property.query(&[network.into()]));
    let total = start.elapsed().as_secs_f64();
    std::fs::remove_file(path)?;
    println!("| comparisons | read | with the query |\n|---|---|---|");
    println!("| {} | {read:.2} s | {total:.2} s |", query?.formula().atoms().count());
    Ok(())
}
