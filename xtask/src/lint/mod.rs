//! The checks that need no test to run.

mod api;
mod layers;

use anyhow::Result;

use crate::shell::{self, cargo};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Only rewrites the listing of the public API in tests/api, after a change that is meant.
    #[arg(long)]
    update_api: bool,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    crate::setup::run()?;
    let metadata = shell::metadata()?;
    if !options.update_api {
        layers::check(&metadata)?;
        shell::run(&mut cargo(&["fmt", "--all", "--check"]))?;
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
