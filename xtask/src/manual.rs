//! Runs the manual's code, with the programs that `cargo test` has built.
//!
//! Each page gets a scratch copy of the repository, in which its blocks run in order:
//!
//! - `sh`: by `bash -e`, with `amn` on the path and [`cargo`] in place of Cargo;
//! - `amn`: by `amn run`, which must succeed, or exit with 1 if the fence says `amn refuted`;
//! - `rust`: as part of the example `manual` of the `tests` package.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use clap::Parser;

use crate::markdown::{self, Block};
use crate::{Task, shell};

/// Tells [`cargo`] where the built programs are.
const PROGRAMS: &str = "XTASK_PROGRAMS";

pub(crate) fn run(pages: &[String]) -> Result<()> {
    let programs = shell::target_dir()?.join("debug");
    let mut blocks = markdown::blocks(shell::root())?;
    blocks.retain(|block| pages.is_empty() || pages.iter().any(|page| block.page.contains(page)));
    let (mut passed, mut failed) = (0, 0);
    for page in blocks.chunk_by(|a, b| a.page == b.page) {
        let scratch = tempfile::tempdir()?;
        copy_tree(shell::root(), scratch.path())?;
        for block in page {
            let Some((mut command, expected)) = command(block, scratch.path(), &programs)? else { continue };
            let start = Instant::now();
            let output = command.current_dir(&scratch).stdin(Stdio::null()).output().with_context(|| block.place())?;
            if output.status.code() == Some(expected) {
                passed += 1;
                println!("{} ({}) ... ok in {:.1} s", block.place(), block.info, start.elapsed().as_secs_f64());
            } else {
                failed += 1;
                let [out, errors] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
                println!(
                    "{} ({}) ... FAILED with {}\n{}{out}{errors}",
                    block.place(),
                    block.info,
                    output.status,
                    block.code
                );
            }
        }
    }
    println!("manual: {passed} passed, {failed} failed");
    ensure!(failed == 0 && passed > 0, "the manual's code does not run");
    Ok(())
}

/// The command that runs a block, with the status that it must exit with.
fn command(block: &Block, scratch: &Path, programs: &Path) -> Result<Option<(Command, i32)>> {
    let mut command;
    match &*block.info {
        "sh" => {
            let stand_in = r#"xtask=$1; cargo() { "$xtask" manual-cargo -- "$@"; }; PATH=$XTASK_PROGRAMS:$PATH"#;
            let script = format!("{stand_in}\n{}", block.code.replace("target/release/amn", "amn"));
            command = Command::new("bash");
            command.args(["-e", "-c", &script, &block.place()]).arg(programs.join("xtask")).env(PROGRAMS, programs);
        }
        "amn" | "amn refuted" => {
            fs::write(scratch.join("block.amn"), &block.code)?;
            command = Command::new(programs.join("amn"));
            command.args(["run", "block.amn"]);
        }
        "rust" => {
            command = Command::new(programs.join("examples/manual"));
            command.arg(block.place());
        }
        _ => return Ok(None),
    }
    Ok(Some((command, i32::from(block.info.ends_with("refuted")))))
}

fn copy_tree(from: &Path, to: &Path) -> Result<()> {
    for path in shell::entries(from)? {
        let name = path.file_name().unwrap_or_default();
        if path.is_file() {
            fs::copy(&path, to.join(name))?;
        } else if !path.is_symlink() && name != "target" && name != ".git" {
            fs::create_dir(to.join(name))?;
            copy_tree(&path, &to.join(name))?;
        }
    }
    Ok(())
}

/// `cargo run` starts the program that is already built, in place of building it again in another
/// profile. A task is only checked for its arguments, since it may be the one that is running.
/// Commands that only build or install are passed over.
pub(crate) fn cargo(arguments: &[String]) -> Result<()> {
    let (own, passed_on) =
        arguments.split_at(arguments.iter().position(|word| word == "--").unwrap_or(arguments.len()));
    let value_of = |flag: &str| own.iter().skip_while(|word| *word != flag).nth(1);
    match own.first().map(String::as_str) {
        Some("run") if value_of("--bin").is_some_and(|name| name != "amn") => {
            let name = value_of("--bin").map_or("", String::as_str);
            ensure!(crate::bench::programs()?.iter().any(|known| known == name), "there is no benchmark {name}");
        }
        Some("run") => {
            let programs = PathBuf::from(std::env::var_os(PROGRAMS).context("not called from the manual")?);
            let program = value_of("--example").map_or("amn".into(), |name| format!("examples/{name}"));
            let status = Command::new(programs.join(&program)).args(passed_on.iter().skip(1)).status();
            std::process::exit(status.with_context(|| format!("cannot run {program}"))?.code().unwrap_or(101));
        }
        Some("xtask") => drop(Task::try_parse_from(arguments)?),
        Some("add" | "bench" | "build" | "doc" | "install" | "test") => {}
        _ => bail!("the manual cannot run `cargo {}`", arguments.join(" ")),
    }
    Ok(())
}
