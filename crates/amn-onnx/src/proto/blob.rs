//! The raw bytes of a tensor, with runs of zeros left out while they dominate.

use crate::error::{Fault, Result};

/// Bytes are kept or dropped in aligned words of this size, which every element width divides.
const WORD: usize = 8;

/// A byte string that is built by appending.
#[derive(Default)]
pub(crate) struct Blob {
    len: usize,
    /// The non-zero words with their positions, in order, until the blob turns dense.
    words: Vec<(usize, [u8; WORD])>,
    dense: Option<Vec<u8>>,
}

impl Blob {
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn stored_len(&self) -> usize {
        self.dense.as_ref().map_or(WORD * self.words.len(), Vec::len)
    }

    pub(crate) fn extend(&mut self, mut bytes: &[u8]) -> Result<()> {
        // Sparse storage takes two words for each one kept.
        while self.dense.is_none() && !bytes.is_empty() {
            let (piece, rest) = bytes.split_at(bytes.len().min(1024));
            self.extend_sparse(piece)?;
            bytes = rest;
            if self.words.len() * WORD > self.len / 4 + 512 {
                self.dense = Some(self.to_vec()?);
                self.words = Vec::new();
            }
        }
        if let Some(dense) = &mut self.dense {
            dense.try_reserve(bytes.len()).map_err(Fault::out_of_memory)?;
            dense.extend_from_slice(bytes);
            self.len += bytes.len();
        }
        Ok(())
    }

    fn extend_sparse(&mut self, piece: &[u8]) -> Result<()> {
        let start = self.len;
        self.len += piece.len();
        // A fold without an early exit compiles to wide vector instructions.
        let is_zero = |bytes: &[u8]| bytes.iter().fold(0, |any, byte| any | byte) == 0;
        if is_zero(piece) {
            return Ok(());
        }
        self.words.try_reserve(piece.len() / WORD + 2).map_err(Fault::out_of_memory)?;
        for (run, bytes) in piece.chunks(64).enumerate().filter(|(_, run)| !is_zero(run)) {
            for (offset, &byte) in bytes.iter().enumerate().filter(|(_, byte)| **byte != 0) {
                let position = start + 64 * run + offset;
                let word = position - position % WORD;
                if self.words.last().is_none_or(|last| last.0 != word) {
                    self.words.push((word, [0; WORD]));
                }
                let last = self.words.len() - 1;
                self.words[last].1[position % WORD] = byte;
            }
        }
        Ok(())
    }

    /// All bytes, if they are stored that way.
    pub(crate) fn as_dense(&self) -> Option<&[u8]> {
        self.dense.as_deref()
    }

    /// Stretches of the blob with their positions, in order. All other bytes are zero.
    pub(crate) fn stretches(&self) -> impl Iterator<Item = (usize, &[u8])> {
        let words = self.words.iter().map(|(at, word)| (*at, &word[..WORD.min(self.len - at)]));
        words.chain(self.as_dense().map(|bytes| (0, bytes)))
    }

    pub(crate) fn to_vec(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(self.len).map_err(Fault::out_of_memory)?;
        bytes.resize(self.len, 0);
        for (at, stretch) in self.stretches() {
            bytes[at..at + stretch.len()].copy_from_slice(stretch);
        }
        Ok(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_every_byte_however_it_is_fed() {
        let mut rng = fastrand::Rng::with_seed(1);
        for one_in in [1, 3, 40, 500, 100_000] {
            let mut byte = |_| if rng.usize(..one_in) == 0 { rng.u8(1..) } else { 0 };
            let bytes: Vec<u8> = (0..20_003).map(&mut byte).collect();
            for step in [1, 5, 777, 30_000] {
                let mut blob = Blob::default();
                bytes.chunks(step).for_each(|chunk| blob.extend(chunk).unwrap());
                assert_eq!(blob.to_vec().unwrap(), bytes);
                assert_eq!(blob.as_dense().is_some(), one_in <= 3, "one in {one_in}");
            }
        }
    }
}
