//! The project's own benchmarks, and suites run side by side with other verifiers.

use std::path::{Path, PathBuf};

use amn_plot::{Layer, Plot, Scale};
use anyhow::{Result, ensure};

use crate::shell::{self, cargo};
use crate::suite::{Run, Selection, Suite, Verifier};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("of_suite").args(["peer", "timeout", "every", "amn", "plot"]).multiple(true).requires("suite"))]
pub(crate) struct Options {
    /// Only these of the project's benchmarks: files in benches/benches and benches/src/bin.
    #[arg(value_name = "NAME", conflicts_with_all = ["suite", "of_suite"])]
    names: Vec<String>,
    /// Runs these folders in VNN-COMP layout, or folders of them, instead.
    #[arg(long, value_name = "DIR", num_args = 1..)]
    suite: Vec<PathBuf>,
    /// Another verifier's command, with {network} and {property}, and perhaps {timeout} and {result}.
    #[arg(long, value_name = "COMMAND")]
    peer: Vec<String>,
    #[command(flatten)]
    selection: Selection,
    /// Where the cactus plot goes [default: target/cactus.svg].
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    if options.suite.is_empty() { run_own(&options.names) } else { compare(options) }
}

/// The benchmarks that are programs, each of which prints a table.
pub(crate) fn programs() -> Result<Vec<String>> {
    names_in("benches/src/bin")
}

fn names_in(folder: &str) -> Result<Vec<String>> {
    let paths = shell::entries(&shell::root().join(folder))?;
    Ok(paths.iter().filter_map(|path| Some(path.file_stem()?.to_str()?.to_owned())).collect())
}

fn run_own(chosen: &[String]) -> Result<()> {
    let (kernels, programs) = (names_in("benches/benches")?, programs()?);
    let all = [&kernels[..], &programs].concat();
    ensure!(chosen.iter().all(|name| all.contains(name)), "the benchmarks are {}", all.join(", "));
    let has_solvers = crate::setup::is_complete();
    if !has_solvers {
        eprintln!("The z3 and CBC back-ends are left out. `cargo xtask setup` installs them.");
    }
    for name in if chosen.is_empty() { &all } else { chosen } {
        let mut command =
            cargo(if kernels.contains(name) { &["bench", "--bench"] } else { &["run", "--release", "--bin"] });
        shell::run(command.args([name, "--package", "amn-benches"]).args(has_solvers.then_some("--all-features")))?;
    }
    Ok(())
}

/// The runs on one instance, ours first. A run with a wrong verdict does not count as solving it.
type Row = Vec<(Run, bool)>;

fn compare(options: &Options) -> Result<()> {
    let suites = options.selection.suites(&options.suite)?;
    let mut verifiers = options.peer.iter().map(|command| Verifier::peer(command)).collect::<Result<Vec<_>>>()?;
    verifiers.insert(0, options.selection.amn()?);
    for number in 1..verifiers.len() {
        if verifiers[..number].iter().any(|other| other.name == verifiers[number].name) {
            verifiers[number].name += &format!(" (peer {number})");
        }
    }
    let (mut tables, mut faults) = (Vec::new(), 0);
    for suite in &suites {
        tables.push(run_suite(suite, &verifiers, &mut faults)?);
    }

    println!(
        "\n{:<16} {:<16} {:>9} {:>10} {:>9}  on those that both solve",
        "suite", "verifier", "solved", "seconds", "peak MiB"
    );
    for (suite, rows) in suites.iter().zip(&tables) {
        summarize(&suite.name, rows, &verifiers);
    }
    let rows: Vec<_> = tables.into_iter().flatten().collect();
    if suites.len() > 1 {
        summarize("all", &rows, &verifiers);
    }
    let path = options.plot.clone().map_or_else(|| shell::target_dir().map(|target| target.join("cactus.svg")), Ok)?;
    let title = if let [only] = &suites[..] { only.name.clone() } else { format!("{} suites", suites.len()) };
    draw_cactus(&format!("{title}, {} instances", rows.len()), &rows, &verifiers, &path)?;
    println!("\nTimes are of whole processes, start-up included. The cactus plot is {}.", path.display());
    ensure!(faults == 0, "amn was wrong or failed on {faults} instance(s)");
    Ok(())
}

/// Prints a line for each instance, and counts our own faults.
fn run_suite(suite: &Suite, verifiers: &[Verifier], faults: &mut usize) -> Result<Vec<Row>> {
    println!(
        "\n{}{}",
        verifiers.iter().map(|verifier| format!("{:<30}", verifier.name)).collect::<String>(),
        suite.name
    );
    let mut rows = Vec::new();
    for instance in &suite.instances {
        let runs = suite.run(instance, verifiers)?;
        let cells =
            runs.iter().map(|run| format!("{:<7} {:>8.3} s {:>5.0} MiB  ", run.verdict, run.seconds, run.mebibytes));
        println!("{}{} {}", cells.collect::<String>(), instance.network, instance.property);
        *faults += usize::from(instance.fault(&runs[0]).is_some());
        let judge = |(run, verifier): (Run, &Verifier)| {
            let fault = instance.fault(&run).inspect(|fault| println!("  {}: {fault}", verifier.name));
            let solves = run.verdict.is_solved() && fault.is_none();
            (run, solves)
        };
        let row: Row = runs.into_iter().zip(verifiers).map(judge).collect();
        if row.iter().any(|(run, solves)| *solves && row[0].1 && run.verdict != row[0].0.verdict) {
            println!("  the verdicts disagree");
        }
        rows.push(row);
    }
    Ok(rows)
}

fn summarize(suite: &str, rows: &[Row], verifiers: &[Verifier]) {
    for (column, verifier) in verifiers.iter().enumerate() {
        let solved = format!("{}/{}", rows.iter().filter(|row| row[column].1).count(), rows.len());
        let seconds: f64 = rows.iter().map(|row| row[column].0.seconds).sum();
        let peak = rows.iter().map(|row| row[column].0.mebibytes).fold(0.0, f64::max);
        let common: Vec<_> = rows.iter().filter(|row| column > 0 && row[0].1 && row[column].1).collect();
        let [ours, theirs] = [0, column].map(|column| common.iter().map(|row| row[column].0.seconds).sum::<f64>());
        let ratio = match common.len() {
            0 => String::new(),
            count => format!("  {:.1} times amn's time on {count}", theirs / ours),
        };
        println!("{suite:<16} {:<16} {solved:>9} {seconds:>10.2} {peak:>9.0}{ratio}", verifier.name);
    }
}

fn draw_cactus(title: &str, rows: &[Row], verifiers: &[Verifier], path: &Path) -> Result<()> {
    let curve = |(column, verifier): (usize, &Verifier)| {
        let mut times: Vec<_> = rows.iter().filter(|row| row[column].1).map(|row| row[column].0.seconds).collect();
        times.sort_by(f64::total_cmp);
        let label = format!("{} ({} solved)", verifier.name, times.len());
        Layer::line(times.into_iter().zip(1..).map(|(seconds, count)| [f64::from(count), seconds])).label(label)
    };
    let plot = Plot::new().title(title).x_label("instances solved").y_label("seconds for each").y_scale(Scale::Log);
    shell::write(path, &plot.layers(verifiers.iter().enumerate().map(curve)).to_svg())
}

#[test]
fn the_options_of_a_suite_need_one() {
    let parses = |line: &str| <crate::Task as clap::Parser>::try_parse_from(line.split(' ')).is_ok();
    assert!(parses("xtask bench") && parses("xtask bench import") && parses("xtask bench --suite a b --every 2"));
    assert!(
        !parses("xtask bench --every 2")
            && !parses("xtask bench --peer p")
            && !parses("xtask bench import --timeout 5")
    );
}
