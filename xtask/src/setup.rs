//! The system packages behind the `z3` and `cbc` features, and the solvers that read exports in tests.

use std::process::Command;

use anyhow::Result;

use crate::shell::{self, output};

#[derive(Clone, Copy)]
enum Manager {
    Apt,
    Homebrew,
}

impl Manager {
    fn find() -> Option<Self> {
        let mut managers = [("apt-get", Self::Apt), ("brew", Self::Homebrew)].into_iter();
        managers.find(|(program, _)| output(Command::new(program).arg("--version")).is_some()).map(|found| found.1)
    }

    fn missing(self) -> Vec<&'static str> {
        let packages: &[_] = match self {
            Self::Apt => &["pkg-config", "libclang-dev", "libz3-dev", "z3", "coinor-libcbc-dev", "coinor-cbc"],
            Self::Homebrew => &["pkgconf", "z3", "cbc"],
        };
        packages.iter().copied().filter(|package| !self.has(package)).collect()
    }

    fn has(self, package: &str) -> bool {
        match self {
            Self::Apt => output(Command::new("dpkg-query").args(["--show", "--showformat=${Status}", package]))
                .is_some_and(|status| status.contains("ok installed")),
            Self::Homebrew => output(Command::new("brew").args(["list", "--versions", package])).is_some(),
        }
    }
}

/// Whether the features that link system libraries are known to build here.
pub(crate) fn is_complete() -> bool {
    Manager::find().is_some_and(|manager| manager.missing().is_empty())
}

pub(crate) fn run() -> Result<()> {
    let Some(manager) = Manager::find() else {
        eprintln!("Neither apt nor Homebrew is here. Install Z3, CBC and libclang with their headers yourself.");
        return Ok(());
    };
    let missing = manager.missing();
    if missing.is_empty() {
        eprintln!("z3 and CBC are installed.");
    } else {
        eprintln!("Installing the missing system packages: {}", missing.join(", "));
        install(manager, &missing)?;
    }
    // Only some tests need cvc5, and not every distribution has it.
    let is_offered = || output(Command::new("apt-cache").args(["show", "cvc5"])).is_some();
    if matches!(manager, Manager::Apt) && !has_cvc5() && is_offered() {
        install(manager, &["cvc5"])?;
    }
    Ok(())
}

pub(crate) fn has_cvc5() -> bool {
    output(Command::new("cvc5").arg("--version")).is_some()
}

fn install(manager: Manager, missing: &[&str]) -> Result<()> {
    match manager {
        Manager::Homebrew => shell::run(Command::new("brew").arg("install").args(missing)),
        Manager::Apt => {
            // One unreachable source fails the update, though the others may have all that is needed.
            if let Err(error) = shell::run(apt_get().arg("update")) {
                eprintln!("warning: {error:#}");
            }
            shell::run(apt_get().args(["install", "--yes", "--no-install-recommends"]).args(missing))
        }
    }
}

fn apt_get() -> Command {
    let is_root = output(Command::new("id").arg("-u")).is_some_and(|id| id.trim() == "0");
    let mut command = Command::new(if is_root { "env" } else { "sudo" });
    command.args(["DEBIAN_FRONTEND=noninteractive", "apt-get"]);
    command
}
