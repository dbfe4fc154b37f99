//! Writing a file so that a reader finds the old contents or the new, never a part.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::Error;

/// Replaces the file's contents in one step; see [`write_with`].
///
/// # Errors
/// If the file cannot be written. It is then left as it was.
pub fn write(path: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> Result<(), Error> {
    write_with(path, |out| out.write_all(contents.as_ref()))
}

/// Replaces the file's contents in one step with what `fill` writes.
///
/// A name that ends in `.gz` is gzipped. An existing file keeps its permissions and a symbolic
/// link stays one. A device or a pipe, such as `/dev/stdout`, is written directly.
///
/// # Errors
/// If `fill` fails or the file cannot be written. It is then left as it was.
pub fn write_with(path: impl AsRef<Path>, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
    let path = path.as_ref();
    let packs = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
    let fill_file = |file: &File| {
        if packs {
            let mut packer = GzEncoder::new(file, Compression::default());
            fill_buffered(&mut packer, fill)?;
            packer.try_finish()
        } else {
            fill_buffered(file, fill)
        }
    };
    replace(path, fill_file).map_err(|cause| Error::from_io("write", path, &cause))
}

fn fill_buffered(sink: impl Write, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut buffered = BufWriter::new(sink);
    fill(&mut buffered)?;
    buffered.flush()
}

fn replace(path: &Path, fill: impl FnOnce(&File) -> io::Result<()>) -> io::Result<()> {
    let existing = fs::metadata(path).ok();
    // A descriptor's name may lead to a regular file that the shell holds open for us.
    let names_descriptor =
        ["/dev/stdout", "/dev/stderr", "/dev/fd"].iter().any(|descriptor| path.starts_with(descriptor));
    if names_descriptor || existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        return fill(&File::options().append(true).open(path)?);
    }
    if existing.as_ref().is_some_and(|metadata| metadata.permissions().readonly()) {
        return Err(io::Error::other("it is read-only"));
    }
    let target = follow_links(path)?;
    let folder = target.parent().unwrap_or(Path::new(""));
    let draft = tempfile::Builder::new()
        .prefix(".amn-")
        .make_in(folder, |name| File::options().write(true).create_new(true).open(name))?;
    if let Some(metadata) = existing {
        draft.as_file().set_permissions(metadata.permissions())?;
    }
    fill(draft.as_file())?;
    draft.persist(target)?;
    Ok(())
}

/// Unlike `canonicalize`, this also follows a link whose target does not exist yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..40 {
        match fs::read_link(&path) {
            Ok(target) => path = path.parent().unwrap_or(Path::new("")).join(target),
            Err(_) => return Ok(path),
        }
    }
    Err(io::Error::other("its symbolic links form a loop"))
}
