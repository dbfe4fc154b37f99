//! The checks that need no test to run.

mod api;
mod circles;
mod layers;
mod promise;

use anyhow::Result;

use crate::shell::{self, cargo};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Only adds what is new in the public API to its listing in tests/api.
    #[arg(long)]
    update_api: bool,
    /// Only checks the imports between crates and between folders, which compiles nothing.
    #[arg(long, conflicts_with = "update_api")]
    imports: bool,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let metadata = shell::metadata()?;
    layers::check(&metadata)?;
    circles::check(&metadata)?;
    if options.imports {
        return Ok(());
    }
    crate::setup::run()?;
    if !options.update_api {
        shell::run(&mut cargo(&["fmt", "--all", "--check"]))?;
        crate::python::lint()?;
        shell::run(&mut cargo(&["clippy", "--workspace", "--all-targets", "--all-features", "--", "-D", "warnings"]))?;
        // What a user without the system libraries builds.
        shell::run(&mut cargo(&["clippy", "--workspace", "--", "-D", "warnings"]))?;
    }
    let mut doc = cargo(&["doc", "--workspace", "--lib", "--all-features", "--no-deps"]);
    shell::run(doc.env("RUSTDOCFLAGS", if options.update_api { "" } else { "-D warnings" }))?;
    api::check(&metadata, options.update_api)
}

/// The packages that are published, with their names.
fn published(metadata: &serde_json::Value) -> impl Iterator<Item = (&str, &serde_json::Value)> {
    let packages = metadata["packages"].as_array().into_iter().flatten();
    packages
        .filter(|package| package["publish"].is_null())
        .filter_map(|package| Some((package["name"].as_str()?, package)))
}
