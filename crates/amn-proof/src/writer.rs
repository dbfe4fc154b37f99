//! Takes down a solver's answers.

use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use amn_core::Rational;

use crate::encode::Steps;
use crate::format::{MAGIC, VERSION, entry};

/// A certificate that is being written. A solver appends each answer as soon as it has it.
#[derive(Debug)]
pub struct Writer<W: Write>(Mutex<BufWriter<W>>);

impl<W: Write> Writer<W> {
    /// Starts a certificate.
    pub fn new(sink: W) -> io::Result<Self> {
        let writer = Self(Mutex::new(BufWriter::new(sink)));
        writer.sink().write_all(&header())?;
        Ok(writer)
    }

    /// Adds text that tells the reader which queries come next. Nothing in it is taken on trust.
    pub fn note(&self, text: &str) -> io::Result<()> {
        self.sink().write_all(Steps::default().byte(entry::NOTE).text(text).bytes())
    }

    /// Adds the entries of a certificate that another writer has finished.
    #[doc(hidden)]
    pub fn append(&self, mut finished: impl Read + Seek) -> io::Result<()> {
        let start = header().len() as u64;
        let end = finished.seek(SeekFrom::End(-(size_of_val(&entry::END) as i64)))?;
        finished.seek(SeekFrom::Start(start))?;
        io::copy(&mut finished.take(end.saturating_sub(start)), &mut *self.sink()).map(drop)
    }

    /// Ends the certificate, and gives back the sink.
    pub fn finish(self) -> io::Result<W> {
        self.sink().write_all(&[entry::END])?;
        self.0.into_inner().unwrap_or_else(PoisonError::into_inner).into_inner().map_err(io::IntoInnerError::into_error)
    }

    /// Answers a query with a point, or with `None` leaves it undecided.
    #[doc(hidden)]
    pub fn point(&self, point: Option<&[Rational]>) -> io::Result<()> {
        let mut steps = Steps::default();
        steps.byte(if point.is_some() { entry::SAT } else { entry::UNKNOWN });
        point.into_iter().flatten().for_each(|value| _ = steps.rational(value));
        self.sink().write_all(steps.bytes())
    }

    /// Answers a query with the hints and steps that `body` writes. If the query asks for a point below
    /// `optimum`'s bound, the entry answers the minimisation instead.
    #[doc(hidden)]
    pub fn refutation(
        &self,
        optimum: Option<(&[Rational], &Rational)>,
        body: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        let (mut steps, mut sink) = (Steps::default(), self.sink());
        steps.byte(if optimum.is_some() { entry::OPTIMAL } else { entry::UNSAT });
        optimum
            .into_iter()
            .flat_map(|(point, bound)| point.iter().chain([bound]))
            .for_each(|value| _ = steps.rational(value));
        sink.write_all(steps.bytes())?;
        body(&mut *sink)
    }

    /// Answers a minimisation by the decisions of a bisection, which follow.
    #[doc(hidden)]
    pub fn bisection(&self) -> io::Result<()> {
        self.sink().write_all(&[entry::BISECTION])
    }

    fn sink(&self) -> MutexGuard<'_, BufWriter<W>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn header() -> Vec<u8> {
    [MAGIC, Steps::default().count(VERSION).bytes()].concat()
}
