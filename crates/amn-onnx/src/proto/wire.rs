//! The protocol-buffer wire format, read from a stream so that a file is never held whole.

use std::io::{self, BufRead, BufReader, Read};

use super::Blob;
use crate::error::{Fault, Result, invalid};
use crate::limits;

/// The header of one field of a message.
#[derive(Clone, Copy)]
pub(super) struct Field {
    pub(super) number: u64,
    wire_type: u8,
}

const VARINT: u8 = 0;
const FIXED64: u8 = 1;
const DELIMITED: u8 = 2;
const FIXED32: u8 = 5;

/// A cursor in nested messages. Nothing large is allocated on the word of a length prefix alone.
pub(super) struct Reader<'a> {
    source: BufReader<&'a mut dyn Read>,
    position: u64,
    /// Where the innermost open message ends; `u64::MAX` in the outermost one.
    end: u64,
    depth: usize,
    messages: usize,
    name_bytes: usize,
    skipped: usize,
    stored_bytes: usize,
}

impl<'a> Reader<'a> {
    pub(super) fn new(source: &'a mut dyn Read) -> Self {
        let source = BufReader::with_capacity(1 << 15, source);
        Self { source, position: 0, end: u64::MAX, depth: 0, messages: 0, name_bytes: 0, skipped: 0, stored_bytes: 0 }
    }

    /// The bytes of the numbers read so far, without the runs of zeros that were dropped.
    pub(super) fn stored_bytes(&self) -> usize {
        self.stored_bytes
    }

    /// The next field of the innermost open message, if it has one.
    pub(super) fn field(&mut self) -> Result<Option<Field>> {
        if self.position == self.end || self.depth == 0 && self.source.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let key = self.varint()?;
        if key >> 3 == 0 {
            return Err(self.damaged("a field has the number 0"));
        }
        Ok(Some(Field { number: key >> 3, wire_type: (key & 7) as u8 }))
    }

    /// Calls `visit` on each field of the message that `field` holds.
    pub(super) fn message(
        &mut self,
        field: Field,
        mut visit: impl FnMut(&mut Self, Field) -> Result<()>,
    ) -> Result<()> {
        let len = self.length(field)?;
        self.messages += 1;
        if self.depth == limits::NESTING {
            return Err(Fault::limit("levels of nesting", limits::NESTING));
        }
        if self.messages > limits::MESSAGES {
            return Err(Fault::limit("nodes, attributes and tensors", limits::MESSAGES));
        }
        let outer = std::mem::replace(&mut self.end, self.position + len);
        self.depth += 1;
        while let Some(field) = self.field()? {
            visit(self, field)?;
        }
        self.depth -= 1;
        self.end = outer;
        Ok(())
    }

    pub(super) fn int(&mut self, field: Field) -> Result<i64> {
        self.expect(field, VARINT)?;
        Ok(self.varint()? as i64)
    }

    /// Appends to a repeated integer field, packed or not.
    pub(super) fn ints(&mut self, field: Field, values: &mut Vec<i64>) -> Result<()> {
        if field.wire_type == VARINT {
            self.push_int(values)?;
        } else {
            let len = self.length(field)?;
            let outer = std::mem::replace(&mut self.end, self.position + len);
            while self.position < self.end && values.len() <= limits::LIST {
                self.push_int(values)?;
            }
            self.end = outer;
        }
        if values.len() > limits::LIST {
            return Err(Fault::limit("integers in one list", limits::LIST));
        }
        Ok(())
    }

    fn push_int(&mut self, values: &mut Vec<i64>) -> Result<()> {
        values.try_reserve(1).map_err(Fault::out_of_memory)?;
        values.push(self.varint()? as i64);
        Ok(())
    }

    /// Appends to a repeated field of numbers that are `width` bytes wide, packed or not.
    pub(super) fn fixed(&mut self, field: Field, width: u64, blob: &mut Blob) -> Result<()> {
        let len = match (field.wire_type, width) {
            (FIXED32, 4) | (FIXED64, 8) => width,
            _ => self.length(field)?,
        };
        let before = blob.stored_len();
        self.stream(len, |chunk| blob.extend(chunk))?;
        self.stored_bytes += blob.stored_len().saturating_sub(before);
        Ok(())
    }

    pub(super) fn string(&mut self, field: Field) -> Result<String> {
        let len = self.length(field)?;
        if len > limits::NAME as u64 {
            return Err(Fault::limit("bytes in one name", limits::NAME));
        }
        self.messages += 1;
        if self.messages > limits::MESSAGES {
            return Err(Fault::limit("nodes, attributes and tensors", limits::MESSAGES));
        }
        self.name_bytes += len as usize;
        if self.name_bytes > limits::ALL_NAMES {
            return Err(Fault::limit("bytes in all names", limits::ALL_NAMES));
        }
        let mut bytes = Vec::with_capacity(len as usize);
        self.stream(len, |chunk| {
            bytes.extend_from_slice(chunk);
            Ok(())
        })?;
        // Escaping keeps distinct names distinct, which lossy decoding would not.
        Ok(String::from_utf8(bytes).unwrap_or_else(|e| e.as_bytes().escape_ascii().to_string()))
    }

    pub(super) fn skip(&mut self, field: Field) -> Result<()> {
        self.skipped += 1;
        if self.skipped > limits::SKIPPED {
            return Err(Fault::limit("fields of metadata", limits::SKIPPED));
        }
        let len = match field.wire_type {
            VARINT => return self.varint().map(drop),
            FIXED64 => 8,
            FIXED32 => 4,
            _ => self.length(field)?,
        };
        self.stream(len, |_| Ok(()))
    }

    fn length(&mut self, field: Field) -> Result<u64> {
        self.expect(field, DELIMITED)?;
        let len = self.varint()?;
        if len > self.end - self.position {
            return Err(self.damaged("a field runs past the end of its message"));
        }
        // Refusing on the word of the prefix saves unpacking the field.
        if self.position.saturating_add(len) > limits::FILE {
            return Err(self.damaged("a field runs past the limit of 2 GiB for a file"));
        }
        Ok(len)
    }

    fn expect(&self, field: Field, wire_type: u8) -> Result<()> {
        if field.wire_type == wire_type {
            return Ok(());
        }
        Err(self.damaged(&format!("field {} has the wrong type", field.number)))
    }

    fn varint(&mut self) -> Result<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let mut byte = 0;
            self.stream(1, |chunk| {
                byte = chunk[0];
                Ok(())
            })?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(self.damaged("an integer is longer than ten bytes"))
    }

    /// Hands the next `len` bytes to `sink`, in non-empty pieces.
    #[inline]
    fn stream(&mut self, mut len: u64, mut sink: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        if len > self.end - self.position {
            return Err(self.damaged("a field runs past the end of its message"));
        }
        while len > 0 {
            let buffer = match self.source.fill_buf() {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                other => other?,
            };
            if buffer.is_empty() {
                return Err(self.damaged("the file ends early"));
            }
            let taken = len.min(buffer.len() as u64);
            sink(&buffer[..taken as usize])?;
            self.source.consume(taken as usize);
            self.position += taken;
            len -= taken;
        }
        Ok(())
    }

    #[cold]
    fn damaged(&self, cause: &str) -> Fault {
        invalid!("not an ONNX model, or a damaged one: at byte {}, {cause}", self.position)
    }
}
