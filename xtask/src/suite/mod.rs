//! Folders in VNN-COMP layout: `instances.csv` lists a network, a property and a time limit on each line.

mod verifier;

use std::collections::HashMap;
use std::fs::File;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use flate2::read::MultiGzDecoder;
use tempfile::TempDir;

pub(crate) use verifier::{Run, Verdict, Verifier};

use crate::shell;

/// The options that `bench` and `regress` share.
#[derive(clap::Args)]
pub(crate) struct Selection {
    /// Caps each instance's own time limit.
    #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u32).range(1..))]
    timeout: Option<u32>,
    /// Takes every Nth instance.
    #[arg(long, value_name = "N", default_value = "1")]
    every: NonZeroUsize,
    /// Runs this binary, instead of making a release build.
    #[arg(long, value_name = "FILE")]
    amn: Option<PathBuf>,
}

impl Selection {
    pub(crate) fn amn(&self) -> Result<Verifier> {
        if let Some(binary) = &self.amn {
            return Ok(Verifier::amn(binary));
        }
        shell::run(&mut shell::cargo(&["build", "--release"]))?;
        Ok(Verifier::amn(&shell::target_dir()?.join("release/amn")))
    }

    /// The suite in each folder, or else the suites in its subfolders.
    pub(crate) fn suites(&self, folders: &[PathBuf]) -> Result<Vec<Suite>> {
        let mut suites = Vec::new();
        for folder in folders {
            let is_suite = |folder: &PathBuf| folder.join("instances.csv").exists();
            let mut found = if is_suite(folder) { vec![folder.clone()] } else { shell::entries(folder)? };
            found.retain(is_suite);
            ensure!(!found.is_empty(), "neither {} nor a folder in it has an instances.csv", folder.display());
            for folder in found {
                suites.push(Suite::read(folder, self)?);
            }
        }
        Ok(suites)
    }
}

pub(crate) struct Suite {
    pub(crate) name: String,
    pub(crate) instances: Vec<Instance>,
    folder: PathBuf,
}

pub(crate) struct Instance {
    pub(crate) network: String,
    pub(crate) property: String,
    /// In whole seconds, which is all that some verifiers accept.
    limit: u32,
    /// The verdict in `expected.csv`, if it has one.
    pub(crate) expected: Option<Verdict>,
}

impl Instance {
    /// What is wrong with a run of it, beyond not solving it.
    pub(crate) fn fault(&self, run: &Run) -> Option<String> {
        match (run.verdict, self.expected) {
            (Verdict::Failed, _) => Some(format!("failed: {}", run.complaint)),
            (given, Some(expected)) if given.is_solved() && given != expected => {
                Some(format!("{given}, but {expected} is expected"))
            }
            _ => None,
        }
    }
}

impl Suite {
    fn read(folder: PathBuf, selection: &Selection) -> Result<Self> {
        let answers = folder.join("expected.csv");
        let answers = if answers.exists() { rows(&answers)? } else { Vec::new() };
        let mut expected = HashMap::new();
        for (place, [network, property, word]) in answers {
            let verdict = Verdict::from_word(&word);
            ensure!(verdict.is_some() || word == "open" || word == "verdict", "{place}: {word:?} is not a verdict");
            expected.insert([network, property], verdict.filter(|verdict| verdict.is_solved()));
        }
        let mut instances = Vec::new();
        for (place, [network, property, limit]) in
            rows(&folder.join("instances.csv"))?.into_iter().step_by(selection.every.get())
        {
            let seconds = limit.parse::<f64>().ok().filter(|&seconds| seconds > 0.0);
            let seconds = seconds.with_context(|| format!("{place}: {limit:?} is not a time limit"))?;
            let limit = (seconds.ceil() as u32).min(selection.timeout.unwrap_or(u32::MAX));
            let expected = expected.get(&[network.clone(), property.clone()]).copied().flatten();
            instances.push(Instance { network, property, limit, expected });
        }
        let name = folder.canonicalize()?.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self { name, instances, folder })
    }

    /// Runs the verifiers one after another on an instance. Its files are unpacked first, untimed.
    pub(crate) fn run(&self, instance: &Instance, verifiers: &[Verifier]) -> Result<Vec<Run>> {
        let scratch = TempDir::new()?;
        let (network, property) =
            (self.unpack_networks(&instance.network, &scratch)?, self.unpack(&instance.property, &scratch)?);
        verifiers.iter().map(|verifier| verifier.run(&network, &property, instance.limit)).collect()
    }

    /// One file, or VNN-COMP's list `[('f', 'a.onnx'), ('g', 'b.onnx')]` with each file replaced.
    fn unpack_networks(&self, field: &str, scratch: &TempDir) -> Result<PathBuf> {
        if !field.starts_with('[') {
            return self.unpack(field, scratch);
        }
        // Between the quotes, a pair is four pieces: punctuation, name, punctuation, file.
        let piece = |(index, piece): (usize, &str)| match index % 4 {
            3 => Ok(self.unpack(piece, scratch)?.display().to_string()),
            _ => Ok(piece.to_owned()),
        };
        Ok(field.split(['\'', '"']).enumerate().map(piece).collect::<Result<Vec<_>>>()?.join("'").into())
    }

    fn unpack(&self, name: &str, scratch: &TempDir) -> Result<PathBuf> {
        let name = name.strip_suffix(".gz").unwrap_or(name);
        let (plain, packed) = (self.folder.join(name), self.folder.join(format!("{name}.gz")));
        if plain.exists() {
            return Ok(plain);
        }
        // Two networks may differ only in their folders.
        let unpacked = scratch.path().join(name.replace('/', "-"));
        let copied = File::open(&packed)
            .and_then(|file| std::io::copy(&mut MultiGzDecoder::new(file), &mut File::create(&unpacked)?));
        copied
            .with_context(|| format!("{} is missing, and {} cannot be unpacked", plain.display(), packed.display()))?;
        Ok(unpacked)
    }
}

/// The first three cells of each line that is not blank, with its place.
fn rows(path: &Path) -> Result<Vec<(String, [String; 3])>> {
    let text = shell::read(path)?;
    let lines = (1..).zip(text.trim_start_matches('\u{feff}').lines()).filter(|(_, line)| !line.trim().is_empty());
    let row = |(number, line): (usize, &str)| {
        let place = format!("{}:{number}", path.display());
        let mut is_quoted = false;
        let ends_cell = |character: char| {
            is_quoted ^= character == '"';
            character == ',' && !is_quoted
        };
        let mut cells = line.split(ends_cell).map(|cell| cell.trim().trim_matches('"').replace("\"\"", "\""));
        let (Some(first), Some(second), Some(third)) = (cells.next(), cells.next(), cells.next()) else {
            bail!("{place}: expected three cells, separated by commas");
        };
        Ok((place, [first, second, third]))
    };
    lines.map(row).collect()
}

#[test]
fn a_quoted_list_of_networks_is_one_cell_and_each_file_is_found() {
    let (folder, scratch) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    let at = |name: &str| folder.path().join(name);
    std::fs::write(at("instances.csv"), "\"[('f', 'a.onnx'), (\"\"g\"\", 'b.onnx')]\",p.vnnlib,5\n").unwrap();
    std::fs::write(at("a.onnx"), "").unwrap();
    flate2::write::GzEncoder::new(File::create(at("b.onnx.gz")).unwrap(), Default::default()).finish().unwrap();
    let selection = Selection { timeout: None, every: NonZeroUsize::MIN, amn: None };
    let suite = Suite::read(folder.path().to_owned(), &selection).unwrap();
    assert_eq!((&*suite.instances[0].property, suite.instances[0].limit), ("p.vnnlib", 5));
    let expected =
        format!("[('f', '{}'), ('g', '{}')]", at("a.onnx").display(), scratch.path().join("b.onnx").display());
    assert_eq!(suite.unpack_networks(&suite.instances[0].network, &scratch).unwrap(), Path::new(&expected));
}
