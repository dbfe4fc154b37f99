//! `amn export`.

use std::io::IsTerminal;
use std::path::PathBuf;

use amn::export::{Format, Subject};
use anyhow::{Context, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::console;
use crate::models::NetworkArgs;
use crate::options::{EncodingArgs, check_output};
use crate::usage::{self, FileKind};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A MODEL, a VNN-LIB property (with --network), a model file (with --task) or a saved query
    source: PathBuf,
    /// The format [default: the extension of --output]
    #[arg(long, value_name = "FORMAT", required_unless_present = "output")]
    #[arg(value_parser = PossibleValuesParser::new(["smt2", "lp", "mps", "dot", "json", "onnx"]).try_map(|name| name.parse::<Format>()))]
    to: Option<Format>,
    /// Write to this file instead of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The task to export, if the model file has several
    #[arg(long, value_name = "NAME")]
    task: Option<String>,
    #[command(flatten)]
    networks: NetworkArgs,
    #[command(flatten)]
    encoding: EncodingArgs,
}

pub(crate) fn execute(arguments: &Arguments) -> anyhow::Result<()> {
    let Arguments { source, to, output, task, networks, encoding } = arguments;
    let format = to.or_else(|| Format::of_path(output.as_ref()?));
    let format = format.context("the output's name does not tell the format; give it with `--to`")?;
    match output {
        Some(output) => check_output(output, networks.files().chain([&**source]))?,
        None => {
            ensure!(format != Format::Onnx || !std::io::stdout().is_terminal(), "ONNX is binary; add `--output FILE`")
        }
    }
    if FileKind::of(source) == FileKind::Property {
        usage::require_property("export", source, &[], networks)?;
    }
    if !matches!(format, Format::Smt2 | Format::Lp | Format::Mps) {
        encoding.warn_if_given("it applies to smt2, lp and mps");
    }
    let subject = Subject::load(source, task.as_deref(), &networks.sources(source))?;
    let exported = subject.export(format, encoding.get());
    let exported = exported.with_context(|| format!("{}: cannot export to {format}", source.display()))?;
    exported.warnings().iter().for_each(console::warn);
    match output {
        Some(output) => Ok(amn::io::write(output, exported.bytes())?),
        None => console::print(|out| out.write_all(exported.bytes())),
    }
}
