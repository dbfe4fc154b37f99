//! Reading files that may be gzipped, within a size limit.

use std::fs::File;
use std::io::{self, Cursor, ErrorKind, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::limits::{MAX_FILE_BYTES, MAX_TEXT_BYTES};
use crate::{Error, decode_text};

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// A file that unpacks to more than this is measured before it is kept, so that refusing it
/// takes little memory.
const MEASURE_ABOVE: u64 = 384 << 20;

/// The bytes of a file, unpacked if it is gzipped.
///
/// # Errors
/// If the file is unreadable, damaged, past 2 GiB or too large for the memory left.
pub fn read(path: impl AsRef<Path>) -> Result<Vec<u8>, Error> {
    read_within(path.as_ref(), MAX_FILE_BYTES)
}

/// The text of a file, unpacked if it is gzipped and decoded by [`decode_text`].
///
/// # Errors
/// As [`read`] with 512 MiB as the limit, and if the file is not text.
pub fn read_text(path: impl AsRef<Path>) -> Result<String, Error> {
    let path = path.as_ref();
    decode_text(read_within(path, MAX_TEXT_BYTES)?).map_err(|error| error.in_file(path))
}

/// An unbuffered stream of what [`read`] would return, for a reader that does not keep it all.
///
/// # Errors
/// If the file cannot be opened. The stream itself fails once it passes 2 GiB.
pub fn open(path: impl AsRef<Path>) -> Result<impl Read + Send + 'static, Error> {
    let path = path.as_ref();
    Source::open(path, MAX_FILE_BYTES).map_err(|cause| Error::from_io("read", path, &cause))
}

/// As [`read_text`], from a stream that messages call `name`.
pub(crate) fn read_text_from(reader: impl Read + Send + 'static, name: &Path) -> Result<String, Error> {
    let bytes = Source::new(reader, 0, MAX_TEXT_BYTES).and_then(|source| source.into_bytes(None));
    decode_text(bytes.map_err(|cause| Error::from_io("read", name, &cause))?).map_err(|error| error.in_file(name))
}

fn read_within(path: &Path, limit: u64) -> Result<Vec<u8>, Error> {
    Source::open(path, limit)
        .and_then(|source| source.into_bytes(Some(path)))
        .map_err(|cause| Error::from_io("read", path, &cause))
}

struct Source {
    stream: Box<dyn Read + Send>,
    is_packed: bool,
    size_on_disk: u64,
    delivered: u64,
    limit: u64,
}

impl Source {
    fn open(path: &Path, limit: u64) -> io::Result<Self> {
        let file = File::open(path)?;
        let size_on_disk = file.metadata()?.len();
        if size_on_disk > limit {
            return Err(too_large(limit, false));
        }
        Self::new(file, size_on_disk, limit)
    }

    fn new(mut file: impl Read + Send + 'static, size_on_disk: u64, limit: u64) -> io::Result<Self> {
        // A pipe cannot be rewound, so the bytes that tell the format are put back in front.
        let mut head = Vec::new();
        file.by_ref().take(2).read_to_end(&mut head)?;
        let is_packed = head == GZIP_MAGIC;
        let whole = Cursor::new(head).chain(file);
        let stream: Box<dyn Read + Send> =
            if is_packed { Box::new(MultiGzDecoder::new(whole)) } else { Box::new(whole) };
        Ok(Self { stream, is_packed, size_on_disk, delivered: 0, limit })
    }

    /// Grows the buffer by hand: running out of memory must be an error, not an abort.
    fn into_bytes(mut self, path: Option<&Path>) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut room = self.size_on_disk + 1;
        loop {
            bytes
                .try_reserve_exact(room as usize)
                .map_err(|_| io::Error::new(ErrorKind::OutOfMemory, "it does not fit in the memory available"))?;
            if (self.by_ref().take(room).read_to_end(&mut bytes)? as u64) < room {
                return Ok(bytes);
            }
            room = (self.delivered / 2).max(1 << 16).min(self.limit + 1 - self.delivered);
            if self.is_packed
                && self.delivered + room > MEASURE_ABOVE
                && let Some(path) = path.filter(|path| path.is_file())
            {
                let size = io::copy(&mut Self::open(path, self.limit)?, &mut io::sink())?;
                room = size.saturating_sub(self.delivered) + 1;
            }
        }
    }
}

impl Read for Source {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer).map_err(|cause| match cause.kind() {
            ErrorKind::InvalidInput | ErrorKind::InvalidData | ErrorKind::UnexpectedEof if self.is_packed => {
                let message = format!("its gzip data is damaged or cut short ({cause})");
                io::Error::new(ErrorKind::InvalidData, message)
            }
            _ => cause,
        })?;
        self.delivered += count as u64;
        if self.delivered > self.limit {
            return Err(too_large(self.limit, self.is_packed));
        }
        Ok(count)
    }
}

fn too_large(limit: u64, is_packed: bool) -> io::Error {
    let verb = if is_packed { "unpacks to" } else { "holds" };
    let message = format!("it {verb} more than the limit of {} MiB", limit >> 20);
    io::Error::new(ErrorKind::FileTooLarge, message)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn the_limit_counts_unpacked_bytes() {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        let mut packer = flate2::write::GzEncoder::new(&mut file, flate2::Compression::fast());
        packer.write_all(&vec![b' '; 2 << 20]).unwrap();
        packer.finish().unwrap();
        assert_eq!(read_within(file.path(), 2 << 20).unwrap().len(), 2 << 20);
        let error = read_within(file.path(), 1 << 20).unwrap_err();
        assert!(error.message().ends_with("unpacks to more than the limit of 1 MiB"), "{error}");
    }
}
