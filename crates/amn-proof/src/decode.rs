//! Reads the numbers and text of a certificate.

use std::io::{BufReader, ErrorKind, Read};

use amn_core::{Rational, Relation};

use crate::enclosure::Interval;
use crate::format::{DOUBLE, EDITION, FAR_MIDDLE, FRACTION, MAGIC, RELATIONS, Version};

/// The longest text of one fraction.
const MAX_DIGITS: usize = 1 << 20;

/// Why a certificate proves nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{reason} (byte {offset} of the certificate)")]
pub struct Invalid {
    reason: String,
    offset: u64,
}

/// What checking gives, before the place is added to the reason.
pub(crate) type Checked<T> = Result<T, String>;

pub(crate) fn require(condition: bool, failure: &str) -> Checked<()> {
    if condition { Ok(()) } else { Err(failure.into()) }
}

pub(crate) struct Decoder<'a> {
    source: BufReader<Box<dyn Read + Send + 'a>>,
    offset: u64,
    blamed: Option<u64>,
    pub(crate) version: Version,
}

impl<'a> Decoder<'a> {
    pub(crate) fn new(source: impl Read + Send + 'a) -> Self {
        Self { source: BufReader::new(Box::new(source)), offset: 0, blamed: None, version: Version::One }
    }

    /// Reads the start of a certificate, refusing other files and unknown versions.
    pub(crate) fn header(&mut self) -> Checked<()> {
        let is_certificate = self.bytes::<{ MAGIC.len() }>().is_ok_and(|magic| magic == MAGIC);
        require(is_certificate, "this is not an amn certificate")?;
        self.version = match self.below(usize::MAX)? {
            1 => Version::One,
            2 => Version::Two,
            other => return Err(format!("format version {other} is unknown; this amn reads versions 1 and 2")),
        };
        if self.version >= Version::Two {
            let edition = self.below(usize::MAX)?;
            require(
                edition == EDITION,
                &format!("edition {edition} of the readers is unknown; this amn has {EDITION}"),
            )?;
        }
        Ok(())
    }

    /// The bytes read so far.
    pub(crate) fn offset(&self) -> u64 {
        self.offset
    }

    pub(crate) fn invalid(&self, reason: String) -> Invalid {
        Invalid { reason, offset: self.blamed.unwrap_or(self.offset) }
    }

    /// Puts the fault at an earlier place than the one that has been reached.
    pub(crate) fn blame(&mut self, offset: u64) {
        self.blamed = Some(offset);
    }

    pub(crate) fn bytes<const N: usize>(&mut self) -> Checked<[u8; N]> {
        let mut bytes = [0; N];
        self.source.read_exact(&mut bytes).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => "the certificate ends too early".into(),
            _ => error.to_string(),
        })?;
        self.offset += N as u64;
        Ok(bytes)
    }

    pub(crate) fn byte(&mut self) -> Checked<u8> {
        self.bytes().map(|[byte]| byte)
    }

    /// A whole number below `limit`.
    pub(crate) fn below(&mut self, limit: usize) -> Checked<usize> {
        let mut value = 0u64;
        for shift in (0..63).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 && value < limit as u64 {
                return Ok(value as usize);
            } else if byte < 0x80 {
                break;
            }
        }
        Err("an index or a count is out of range for this query".into())
    }

    /// A whole number of either sign, whose size is below 2^61.
    pub(crate) fn signed(&mut self) -> Checked<i64> {
        let zigzag = self.below(usize::MAX >> 2)? as i64;
        Ok((zigzag >> 1) ^ -(zigzag & 1))
    }

    /// The upper half of an `f32`.
    pub(crate) fn short(&mut self) -> Checked<f64> {
        let upper_half = u16::from_le_bytes(self.bytes()?);
        self.float_after(u32::from(upper_half) << u16::BITS)
    }

    /// An interval whose ends are whole multiples of one power of two.
    pub(crate) fn packed_interval(&mut self) -> Checked<Interval> {
        let [exponent, width, middle] = self.bytes()?;
        let middle = if middle as i8 == FAR_MIDDLE { self.signed()? } else { (middle as i8).into() };
        let lower = middle - i64::from(width / 2);
        let biased = i64::from(exponent as i8) + i64::from(f64::MAX_EXP - 1);
        let unit = f64::from_bits((biased as u64) << (f64::MANTISSA_DIGITS - 1));
        Ok(Interval::new(lower as f64 * unit, (lower + i64::from(width)) as f64 * unit))
    }

    pub(crate) fn relation(&mut self) -> Checked<Relation> {
        Ok(RELATIONS[self.below(RELATIONS.len())?])
    }

    /// Text. Memory grows only with the bytes that are really there.
    pub(crate) fn text(&mut self) -> Checked<String> {
        let bytes = (0..self.below(1 << 30)?).map(|_| self.byte()).collect::<Checked<Vec<_>>>()?;
        String::from_utf8(bytes).map_err(|_| "text is not UTF-8".into())
    }

    /// A float that may be infinite.
    pub(crate) fn float(&mut self) -> Checked<f64> {
        let head = u32::from_le_bytes(self.bytes()?);
        self.float_after(head)
    }

    pub(crate) fn rational(&mut self) -> Checked<Rational> {
        match u32::from_le_bytes(self.bytes()?) {
            FRACTION => {
                // Without exponents, a number takes no more memory than its text.
                let text = self.text()?;
                let plain =
                    text.len() <= MAX_DIGITS && text.bytes().all(|byte| byte.is_ascii_digit() || b"-/".contains(&byte));
                plain.then(|| text.parse().ok()).flatten().ok_or_else(|| "a fraction is malformed or too long".into())
            }
            head => Rational::from_f64(self.float_after(head)?).ok_or_else(|| "a number is infinite".into()),
        }
    }

    fn float_after(&mut self, head: u32) -> Checked<f64> {
        let value = if head == DOUBLE { f64::from_le_bytes(self.bytes()?) } else { f32::from_bits(head).into() };
        require(!value.is_nan(), "a number is NaN").map(|()| value)
    }
}
