//! Takes down a solver's answers.

use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use amn_core::Rational;

use crate::Cut;
use crate::decode::Decoder;
use crate::encode::Steps;
use crate::format::{EDITION, MAGIC, Version, entry};

/// A certificate that is being written. A solver appends each answer as soon as it has it.
#[derive(Debug)]
pub struct Writer<W: Write>(Mutex<BufWriter<W>>);

impl<W: Write> Writer<W> {
    /// Starts a certificate.
    pub fn new(sink: W) -> io::Result<Self> {
        let mut sink = BufWriter::new(sink);
        sink.write_all(MAGIC)?;
        sink.write_all(Steps::default().count(Version::Two as usize).count(EDITION).bytes())?;
        Ok(Self(Mutex::new(sink)))
    }

    /// Adds text that tells the reader which queries come next. Nothing in it is taken on trust.
    pub fn note(&self, text: &str) -> io::Result<()> {
        self.output().write_all(Steps::default().byte(entry::NOTE).text(text).bytes())
    }

    /// Answers a query with a point at which its formula holds.
    pub fn sat(&self, point: &[Rational]) -> io::Result<()> {
        self.entry(entry::SAT, point).map(drop)
    }

    /// Leaves a query or a minimisation undecided.
    pub fn unknown(&self) -> io::Result<()> {
        self.entry(entry::UNKNOWN, []).map(drop)
    }

    /// Answers that a query has no solution, with the [hints and steps](Steps) that `refutation` writes.
    pub fn unsat(&self, refutation: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        refutation(&mut *self.entry(entry::UNSAT, [])?)
    }

    /// Answers a minimisation with a point and a bound. `refutation` shows that no point is below the bound.
    pub fn optimal(
        &self,
        point: &[Rational],
        bound: &Rational,
        refutation: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        refutation(&mut *self.entry(entry::OPTIMAL, point.iter().chain([bound]))?)
    }

    /// Answers a minimisation by the decisions of [`amn_core::minimize_by_bisection`], which follow.
    pub fn bisection(&self) -> io::Result<()> {
        self.entry(entry::BISECTION, []).map(drop)
    }

    /// Answers that a query has no solution because neither side of a cut has one. The answers for the two
    /// [sides](Cut::sides) must follow in order, and each may be a cut again.
    pub fn cut(&self, cut: &Cut) -> io::Result<()> {
        let (atom, mut bytes) = (cut.atom(), Steps::default());
        bytes.byte(entry::CUT).count(atom.node.index()).count(atom.index).relation(atom.relation).rational(&atom.bound);
        self.output().write_all(bytes.bytes())
    }

    /// Adds the entries of a certificate that another writer has finished.
    pub fn append(&self, mut finished: impl Read + Seek + Send) -> io::Result<()> {
        let end = finished.seek(SeekFrom::End(-(size_of_val(&entry::END) as i64)))?;
        finished.rewind()?;
        let start = {
            let mut decoder = Decoder::new(&mut finished);
            decoder.header().map_err(|reason| io::Error::new(io::ErrorKind::InvalidData, reason))?;
            decoder.offset()
        };
        finished.seek(SeekFrom::Start(start))?;
        io::copy(&mut finished.take(end.saturating_sub(start)), &mut *self.output()).map(drop)
    }

    /// Ends the certificate, and gives back the sink.
    pub fn finish(self) -> io::Result<W> {
        let mut output = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        output.write_all(&[entry::END])?;
        output.into_inner().map_err(io::IntoInnerError::into_error)
    }

    /// Starts an entry, and keeps the output locked for the rest of it.
    fn entry<'a>(
        &self,
        code: u8,
        numbers: impl IntoIterator<Item = &'a Rational>,
    ) -> io::Result<MutexGuard<'_, BufWriter<W>>> {
        let mut bytes = Steps::default();
        bytes.byte(code);
        for number in numbers {
            bytes.rational(number);
        }
        let mut output = self.output();
        output.write_all(bytes.bytes())?;
        Ok(output)
    }

    fn output(&self) -> MutexGuard<'_, BufWriter<W>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
