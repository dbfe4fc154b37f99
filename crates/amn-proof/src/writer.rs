//! Takes down a solver's answers.

use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use amn_core::{Query, Rational};

use crate::decode::Decoder;
use crate::encode::Steps;
use crate::format::{EDITION, MAGIC, Version, entry};

/// The header waits for this many bytes of entries, so that it nearly always has the version of the whole file.
const HELD_BYTES: usize = 1 << 20;

/// A certificate that is being written. A solver appends each answer as soon as it has it.
///
/// It has the oldest version of the format that can hold those answers.
#[derive(Debug)]
pub struct Writer<W: Write>(Mutex<Output<W>>);

impl<W: Write> Writer<W> {
    /// Starts a certificate.
    pub fn new(sink: W) -> io::Result<Self> {
        Ok(Self(Mutex::new(Output { sink: BufWriter::new(sink), version: Version::One, held: Some(Vec::new()) })))
    }

    /// Adds text that tells the reader which queries come next. Nothing in it is taken on trust.
    pub fn note(&self, text: &str) -> io::Result<()> {
        self.output().write_all(Steps::default().byte(entry::NOTE).text(text).bytes())
    }

    /// Answers a query with a point at which its formula holds.
    pub fn sat(&self, point: &[Rational]) -> io::Result<()> {
        self.output().entry(entry::SAT, point)
    }

    /// Leaves a query or a minimisation undecided.
    pub fn unknown(&self) -> io::Result<()> {
        self.output().entry(entry::UNKNOWN, [])
    }

    /// Answers that a query has no solution, with the [hints and steps](Steps) that `refutation` writes.
    pub fn unsat(&self, query: &Query, refutation: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        let mut output = self.output();
        output.require(Version::for_query(query))?;
        output.entry(entry::UNSAT, [])?;
        refutation(&mut *output)
    }

    /// Answers a minimisation with a point and a bound. `refutation` shows that no point is below the bound.
    pub fn optimal(
        &self,
        query: &Query,
        point: &[Rational],
        bound: &Rational,
        refutation: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut output = self.output();
        output.require(Version::for_query(query))?;
        output.entry(entry::OPTIMAL, point.iter().chain([bound]))?;
        refutation(&mut *output)
    }

    /// Answers a minimisation by the decisions of [`amn_core::minimize_by_bisection`], which follow.
    pub fn bisection(&self) -> io::Result<()> {
        self.output().entry(entry::BISECTION, [])
    }

    /// Adds the entries of a certificate that another writer has finished.
    pub fn append(&self, mut finished: impl Read + Seek + Send) -> io::Result<()> {
        let end = finished.seek(SeekFrom::End(-(size_of_val(&entry::END) as i64)))?;
        finished.rewind()?;
        let (version, start) = {
            let mut decoder = Decoder::new(&mut finished);
            decoder.header().map_err(|reason| io::Error::new(io::ErrorKind::InvalidData, reason))?;
            (decoder.version, decoder.offset())
        };
        finished.seek(SeekFrom::Start(start))?;
        let mut output = self.output();
        output.require(version)?;
        io::copy(&mut finished.take(end.saturating_sub(start)), &mut *output).map(drop)
    }

    /// Ends the certificate, and gives back the sink.
    pub fn finish(self) -> io::Result<W> {
        let mut output = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        output.entry(entry::END, [])?;
        output.release()?;
        output.sink.into_inner().map_err(io::IntoInnerError::into_error)
    }

    #[doc(hidden)]
    pub fn point(&self, point: Option<&[Rational]>) -> io::Result<()> {
        point.map_or_else(|| self.unknown(), |point| self.sat(point))
    }

    #[doc(hidden)]
    pub fn refutation(
        &self,
        optimum: Option<(&[Rational], &Rational)>,
        body: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut output = self.output();
        match optimum {
            Some((point, bound)) => output.entry(entry::OPTIMAL, point.iter().chain([bound]))?,
            None => output.entry(entry::UNSAT, [])?,
        }
        body(&mut *output)
    }

    fn output(&self) -> MutexGuard<'_, Output<W>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Takes entries, and puts the header before them as late as it can.
#[derive(Debug)]
struct Output<W: Write> {
    sink: BufWriter<W>,
    version: Version,
    /// The entries so far, until the header is written.
    held: Option<Vec<u8>>,
}

impl<W: Write> Output<W> {
    fn entry<'a>(&mut self, code: u8, numbers: impl IntoIterator<Item = &'a Rational>) -> io::Result<()> {
        let mut bytes = Steps::default();
        bytes.byte(code);
        for number in numbers {
            bytes.rational(number);
        }
        self.write_all(bytes.bytes())
    }

    /// Makes sure, between two entries, that the later ones may use `version`.
    fn require(&mut self, version: Version) -> io::Result<()> {
        if version > self.version && self.held.is_none() {
            self.write_all(Steps::default().byte(entry::VERSION).count(version as usize).bytes())?;
        }
        self.version = self.version.max(version);
        Ok(())
    }

    /// Writes the header and what has waited for it, unless that is done.
    fn release(&mut self) -> io::Result<()> {
        let Some(held) = self.held.take() else { return Ok(()) };
        let mut numbers = Steps::default();
        numbers.count(self.version as usize);
        if self.version >= Version::Two {
            numbers.count(EDITION);
        }
        [MAGIC, numbers.bytes(), &held].iter().try_for_each(|bytes| self.sink.write_all(bytes))
    }
}

impl<W: Write> Write for Output<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.held {
            Some(held) if held.len() + bytes.len() <= HELD_BYTES => held.write(bytes),
            _ => self.release().and_then(|()| self.sink.write(bytes)),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}
