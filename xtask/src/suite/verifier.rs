//! One run of a verifier, watched from outside: its verdict, wall time and peak memory.

use std::fmt;
use std::fs::{self, File};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

/// How long past its limit a verifier may take to stop by itself.
const GRACE: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verdict {
    Sat,
    Unsat,
    Unknown,
    Timeout,
    /// It gave no verdict, crashed, or had to be stopped.
    Failed,
}

impl Verdict {
    pub(super) fn from_word(word: &str) -> Option<Self> {
        match &*word.trim().to_lowercase() {
            "sat" | "violated" => Some(Self::Sat),
            "unsat" | "holds" => Some(Self::Unsat),
            "unknown" => Some(Self::Unknown),
            "timeout" | "timed-out" => Some(Self::Timeout),
            _ => None,
        }
    }

    pub(crate) fn is_solved(self) -> bool {
        matches!(self, Self::Sat | Self::Unsat)
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["sat", "unsat", "unknown", "timeout", "failed"][*self as usize])
    }
}

pub(crate) struct Run {
    pub(crate) verdict: Verdict,
    /// Of the whole process, and at most the limit.
    pub(crate) seconds: f64,
    /// The peak of its largest process.
    pub(crate) mebibytes: f64,
    /// How it ended, for a run that failed.
    pub(super) complaint: String,
}

pub(crate) struct Verifier {
    pub(crate) name: String,
    /// A command in which `{network}`, `{property}`, `{timeout}` and `{result}` are replaced.
    words: Vec<String>,
}

impl Verifier {
    pub(super) fn amn(binary: &Path) -> Self {
        let arguments = "verify {property} --network {network} --timeout {timeout} --result-file {result}";
        let words = [binary.display().to_string()].into_iter().chain(arguments.split(' ').map(String::from));
        Self { name: "amn".into(), words: words.collect() }
    }

    pub(crate) fn peer(command: &str) -> Result<Self> {
        let words = shlex::split(command).with_context(|| format!("a quote is not closed in {command:?}"))?;
        ensure!(
            command.contains("{network}") && command.contains("{property}"),
            "a peer's command needs {{network}} and {{property}}, and may have {{timeout}} and {{result}}"
        );
        let is_launcher =
            |name: &String| name.starts_with("python") || name.starts_with('-') || name.contains('=') || name == "env";
        let mut names = words.iter().map(|word| word.rsplit('/').next().unwrap_or(word).to_owned());
        Ok(Self { name: names.find(|name| !is_launcher(name)).unwrap_or_else(|| "peer".into()), words })
    }

    /// The verdict is the first word of the result file, or else the last one printed alone on a line.
    pub(super) fn run(&self, network: &Path, property: &Path, limit: u32) -> Result<Run> {
        let scratch = tempfile::tempdir()?;
        let [result, printed, errors] =
            ["result.txt", "stdout.txt", "stderr.txt"].map(|name| scratch.path().join(name));
        let fill = |word: &String| {
            let paths = [("{network}", network), ("{property}", property), ("{result}", &result)];
            let word = word.replace("{timeout}", &limit.to_string());
            paths.iter().fold(word, |word, (key, path)| word.replace(key, &path.to_string_lossy()))
        };
        let mut command = Command::new(fill(&self.words[0]));
        command.args(self.words[1..].iter().map(fill)).process_group(0);
        command.stdin(Stdio::null()).stdout(File::create(&printed)?).stderr(File::create(&errors)?);
        let limit = Duration::from_secs(limit.into());
        let start = Instant::now();
        let child = command.spawn().with_context(|| format!("cannot start {}", self.words[0]))?;
        let (status, mebibytes) = wait(child, limit + GRACE)?;
        let elapsed = start.elapsed();

        let text = |path: &Path| String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned();
        let said = match text(&result).split_whitespace().next() {
            Some(word) => Verdict::from_word(word),
            None => text(&printed).lines().rev().find_map(Verdict::from_word),
        };
        let verdict = match said.filter(|_| status.signal().is_none()) {
            Some(verdict) if verdict.is_solved() && elapsed > limit => Verdict::Timeout,
            verdict => verdict.unwrap_or(Verdict::Failed),
        };
        let complaint = match text(&errors).lines().rfind(|line| !line.trim().is_empty()) {
            _ if elapsed >= limit + GRACE => "it overran its time limit".into(),
            line => format!("{status}, {}", line.unwrap_or("no verdict")),
        };
        Ok(Run { verdict, seconds: elapsed.min(limit).as_secs_f64(), mebibytes, complaint })
    }
}

/// Waits for the leader of a process group, and kills the group after `patience`. Gives the peak
/// memory in MiB, which the standard library does not report.
#[allow(unsafe_code, reason = "calls into libc")]
fn wait(child: Child, patience: Duration) -> Result<(ExitStatus, f64)> {
    let id = libc::pid_t::try_from(child.id())?;
    let (finished, watch) = mpsc::channel::<()>();
    std::thread::spawn(move || {
        if watch.recv_timeout(patience) == Err(RecvTimeoutError::Timeout) {
            // SAFETY: `kill` takes no pointer. The group is the one that the child was started in.
            unsafe { libc::kill(-id, libc::SIGKILL) };
        }
    });
    let mut status = 0;
    // SAFETY: `rusage` is plain integers, for which zero is valid, and both pointers outlive the call.
    let (waited, usage) = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        (libc::wait4(id, &mut status, 0, &mut usage), usage)
    };
    ensure!(waited == id, "cannot wait for the verifier: {}", std::io::Error::last_os_error());
    drop(finished);
    let per_mebibyte = if cfg!(target_os = "macos") { 1024.0 * 1024.0 } else { 1024.0 };
    Ok((ExitStatus::from_raw(status), usage.ru_maxrss as f64 / per_mebibyte))
}
