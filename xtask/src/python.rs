//! The Python package's tests and checks, in a virtual environment of their own under `target/python`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::shell;

/// Runs pytest on the package, with the extension module in the dev profile.
pub(crate) fn test(arguments: &[String]) -> Result<()> {
    let environment = Environment::prepare()?;
    // These are the packages and features of `cargo test`, so that only the extension module is left to build.
    let selection = ["--workspace", "--exclude", "amn-benches", "--all-features", "--lib", "--tests"];
    shell::run(shell::cargo(&["build"]).args(selection))?;
    let package = environment.assemble_package()?;
    shell::run(environment.tool("pytest").args(["-p", "no:cacheprovider"]).args(arguments).env("PYTHONPATH", package))
}

/// Runs ruff on all Python, and mypy on the package.
pub(crate) fn lint() -> Result<()> {
    let environment = Environment::prepare()?;
    shell::run(environment.tool("ruff").args(["format", "--check", "--no-cache"]))?;
    shell::run(environment.tool("ruff").args(["check", "--no-cache"]))?;
    shell::run(&mut environment.tool("mypy"))
}

struct Environment {
    folder: PathBuf,
}

impl Environment {
    /// Makes the environment if it is missing, and installs the tools whenever their list has changed.
    fn prepare() -> Result<Self> {
        let environment = Self { folder: shell::target_dir()?.join("python") };
        let (list, installed) =
            (shell::root().join("python/requirements.txt"), environment.folder.join("installed.txt"));
        let wanted = shell::read(&list)?;
        if !environment.interpreter().exists() || shell::read(&installed).ok().as_ref() != Some(&wanted) {
            shell::run(Command::new("python3").args(["-m", "venv"]).arg(&environment.folder))
                .context("the Python package needs Python 3.10 or later, with its module `venv`")?;
            shell::run(environment.tool("pip").args(["install", "--quiet", "--requirement"]).arg(&list))?;
            shell::write(&installed, &wanted)?;
        }
        Ok(environment)
    }

    fn interpreter(&self) -> PathBuf {
        self.folder.join("bin/python")
    }

    fn tool(&self, module: &str) -> Command {
        let mut command = Command::new(self.interpreter());
        command.args(["-m", module]).current_dir(shell::root());
        command.env("PYTHONDONTWRITEBYTECODE", "1").env("MYPY_CACHE_DIR", self.folder.join("mypy-cache"));
        command
    }

    /// Puts the sources and the extension module together as a wheel has them, and returns the folder to import from.
    fn assemble_package(&self) -> Result<PathBuf> {
        let (site, library) =
            (self.folder.join("package"), format!("libamn_python.{}", std::env::consts::DLL_EXTENSION));
        let package = site.join("amn");
        if package.exists() {
            fs::remove_dir_all(&package)?;
        }
        fs::create_dir_all(&package)?;
        for source in shell::entries(&shell::root().join("python/amn"))?.iter().filter(|path| path.is_file()) {
            copy(source, &package.join(source.file_name().unwrap_or_default()))?;
        }
        copy(&shell::target_dir()?.join("debug").join(library), &package.join("_native.abi3.so"))?;
        Ok(site)
    }
}

fn copy(from: &Path, to: &Path) -> Result<()> {
    fs::copy(from, to).map(drop).with_context(|| format!("cannot copy {}", from.display()))
}
