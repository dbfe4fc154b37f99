//! Puts the pieces of a refutation, which threads find in any order, into the order of the format.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use amn_proof::encode::Steps;

/// Past this many bytes, steps wait in a temporary file.
const MAX_BUFFER: usize = 16 << 20;

/// A place in a refutation: the duty to refute what is left after the steps that lead to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Slot(usize);

/// A tree of pieces. Only its links stay in memory.
#[derive(Default)]
pub(crate) struct Proof(Mutex<Tree>);

#[derive(Default)]
struct Tree {
    pieces: Vec<Piece>,
    buffer: Vec<u8>,
    spool: Option<File>,
    spooled: u64,
    error: Option<io::Error>,
}

#[derive(Clone, Copy, Default)]
struct Piece {
    start: u64,
    /// Zero until the slot is filled, then one more than the length of its steps.
    extent: usize,
    /// The slots that follow its steps, in order. They are numbered in a row.
    first: usize,
    count: u8,
    /// Another slot holds its refutation, which later fills must not replace.
    grafted: bool,
}

impl Proof {
    /// A slot that nothing leads to yet: the root, or an attempt that may be [grafted](Self::graft).
    pub(crate) fn open(&self) -> Slot {
        let mut tree = self.tree();
        tree.pieces.push(Piece::default());
        Slot(tree.pieces.len() - 1)
    }

    /// Fills a slot with steps that leave `N` sides open, clears them, and returns the sides in order.
    ///
    /// Steps that end with a leaf leave none, those that end with a split two, and any others one.
    pub(crate) fn fill<const N: usize>(&self, slot: Slot, steps: &mut Steps) -> [Slot; N] {
        let mut tree = self.tree();
        let (first, start) = (tree.pieces.len(), tree.spooled + tree.buffer.len() as u64);
        tree.pieces.extend([Piece::default(); N]);
        if !tree.pieces[slot.0].grafted {
            tree.pieces[slot.0] =
                Piece { start, extent: steps.bytes().len() + 1, first, count: N as u8, grafted: false };
            tree.buffer.extend(steps.bytes());
        }
        steps.clear();
        if tree.buffer.len() > MAX_BUFFER {
            tree.error = tree.spill().err().or(tree.error.take());
        }
        std::array::from_fn(|side| Slot(first + side))
    }

    /// Makes `attempt` the refutation of `slot`, in place of whatever it has.
    pub(crate) fn graft(&self, slot: Slot, attempt: Slot) {
        self.tree().pieces[slot.0] = Piece { start: 0, extent: 1, first: attempt.0, count: 1, grafted: true };
    }

    /// Writes the refutation under `root`.
    pub(crate) fn write(&self, root: Slot, sink: &mut dyn Write) -> io::Result<()> {
        let tree = &mut *self.tree();
        tree.error.take().map_or(Ok(()), Err)?;
        let (mut pending, mut bytes) = (vec![root.0], Vec::new());
        while let Some(Piece { start, extent, first, count, .. }) = pending.pop().map(|slot| tree.pieces[slot]) {
            let len =
                extent.checked_sub(1).ok_or_else(|| io::Error::other("the search left a branch without a proof"))?;
            match (start.checked_sub(tree.spooled), &mut tree.spool) {
                (Some(offset), _) => sink.write_all(&tree.buffer[offset as usize..][..len])?,
                (None, Some(spool)) => {
                    bytes.resize(len, 0);
                    spool.seek(SeekFrom::Start(start))?;
                    spool.read_exact(&mut bytes)?;
                    sink.write_all(&bytes)?;
                }
                (None, None) => unreachable!("bytes were spooled without a file"),
            }
            pending.extend((first..first + usize::from(count)).rev());
        }
        Ok(())
    }

    fn tree(&self) -> MutexGuard<'_, Tree> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Tree {
    fn spill(&mut self) -> io::Result<()> {
        let bytes = std::mem::take(&mut self.buffer);
        self.spooled += bytes.len() as u64;
        let spool = match &mut self.spool {
            Some(spool) => spool,
            none => none.insert(tempfile::tempfile()?),
        };
        spool.write_all(&bytes)
    }
}
