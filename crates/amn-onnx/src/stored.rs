//! Stored tensors: their bytes, in the model or in a file beside it, as constants.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Component, Path, PathBuf};

use amn_core::{Numbers, Rational};

use crate::error::{Fault, Result, bail, ensure, invalid};
use crate::proto::{self, Blob};
use crate::tensor::{Constant, Tensor, shape};
use crate::{ElementType, Remedy, limits};

pub(crate) struct Loader<'a> {
    model_folder: Option<&'a Path>,
    /// The only folder from which external data may come, if that is not the model's.
    data_folder: Option<&'a Path>,
    opened: RefCell<HashSet<PathBuf>>,
    external_bytes: Cell<usize>,
}

impl<'a> Loader<'a> {
    pub(crate) fn new(model_folder: Option<&'a Path>, data_folder: Option<&'a Path>) -> Self {
        Self { model_folder, data_folder, opened: RefCell::default(), external_bytes: Cell::new(0) }
    }

    /// The total size of the external files used so far.
    pub(crate) fn external_bytes(&self) -> usize {
        self.external_bytes.get()
    }

    pub(crate) fn load(&self, stored: &proto::Tensor) -> Result<Tensor> {
        let values = self.load_dense(stored)?;
        let Some((indices, dims)) = &stored.sparse else { return Ok(values) };
        let shape = shape::sizes(dims, "a dimension")?;
        let len = shape::volume_within(&shape, limits::STORED)?;
        let indices = self.load_dense(indices)?;
        // An index is one flat position, or a row of coordinates.
        let bounds = if indices.rank() == 1 || shape.is_empty() { vec![len] } else { shape.clone() };
        let indices = indices.reshape(&[values.len(), bounds.len()])?.ints()?;
        let mut entries = Vec::new();
        for (coordinates, value) in indices.chunks(bounds.len()).zip(values.floats()?) {
            let mut along = coordinates.iter().zip(&bounds);
            let index =
                along.try_fold(0, |index, (&at, &size)| shape::position(at, size, "index").map(|at| index * size + at));
            entries.push((index?, value));
        }
        ensure!(entries.is_sorted_by(|a, b| a.0 < b.0), "the indices of a sparse tensor must ascend");
        Tensor::constant(Constant::sparse(len, entries), values.element_type()).reshape(&shape)
    }

    fn load_dense(&self, stored: &proto::Tensor) -> Result<Tensor> {
        let element_type = ElementType::from_code(stored.element_type)?;
        let shape = shape::sizes(&stored.dims, "a dimension")?;
        let len = shape::volume_within(&shape, limits::STORED)?;
        let size = (len * element_type.bits() as usize).div_ceil(8);
        let mut other = Blob::default();
        let bytes = if stored.is_external {
            self.read_external(stored, size, &mut other)?;
            &other
        } else if stored.bytes.len() == 0 {
            let width = element_type.bits().div_ceil(8) as usize;
            stored.ints.iter().try_for_each(|int| other.extend(&int.to_le_bytes()[..width]))?;
            &other
        } else {
            &stored.bytes
        };
        ensure!(bytes.len() == size, "{element_type} of shape {shape:?} takes {size} bytes, not {}", bytes.len());
        Tensor::constant(decode(bytes, element_type, len)?, element_type).reshape(&shape)
    }

    fn read_external(&self, stored: &proto::Tensor, size: usize, bytes: &mut Blob) -> Result<()> {
        let entry = |key: &str| stored.external.iter().find(|entry| entry.0 == key).map(|entry| &*entry.1);
        let number = |key: &str| {
            entry(key)
                .map(|text| text.parse::<u64>().map_err(|_| invalid!("the {key} {text:?} is not a count")))
                .transpose()
        };
        let Some(location) = entry("location") else { bail!("its external data has no location") };
        let (offset, length) = (number("offset")?.unwrap_or(0), number("length")?.filter(|&length| length > 0));
        ensure!(length.is_none_or(|length| length == size as u64), "its external data should be {size} bytes long");
        let unreadable = |error| invalid!("cannot read its external data in {location:?}: {error}");
        let path = self.locate(location, unreadable)?;
        let metadata = path.metadata().map_err(unreadable)?;
        ensure!(metadata.is_file(), "its external data {location:?} is not a regular file");
        ensure!(offset.saturating_add(size as u64) <= metadata.len(), "{location:?} is too short to hold its data");
        let mut file = File::open(&path).map_err(unreadable)?;
        if self.opened.borrow_mut().insert(path) {
            self.external_bytes.set(self.external_bytes.get().saturating_add(metadata.len().min(1 << 36) as usize));
        }
        file.seek(SeekFrom::Start(offset)).map_err(unreadable)?;
        let mut reader = BufReader::with_capacity(size.clamp(1, 1 << 16), file.take(size as u64));
        loop {
            let chunk = reader.fill_buf().map_err(unreadable)?;
            let count = chunk.len();
            if count == 0 {
                return Ok(());
            }
            bytes.extend(chunk)?;
            reader.consume(count);
        }
    }

    /// The real path of `location`, which no `..`, root or symbolic link may lead out of the folder.
    fn locate(&self, location: &str, unreadable: impl Fn(std::io::Error) -> Fault) -> Result<PathBuf> {
        let Some(allowed) = self.data_folder.or(self.model_folder) else {
            let fault = invalid!("its data is in the file {location:?}, and the model has no folder to look in");
            return Err(fault.with_remedy(Remedy::DataFolder(None)));
        };
        let which = if self.data_folder.is_some() { "the data folder" } else { "the model's folder" };
        let outside = || invalid!("its external data {location:?} is outside {which}");
        if !Path::new(location).components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)) {
            return Err(outside());
        }
        let real = |path: &Path| Path::new(".").join(path).canonicalize();
        let allowed = real(allowed).map_err(|error| invalid!("cannot open {which} {}: {error}", allowed.display()))?;
        let beside_model = |error| self.model_folder.map_or(Err(error), |folder| real(&folder.join(location)));
        let path = real(&allowed.join(location)).or_else(beside_model);
        let path = path.map_err(|error| unreadable(error).with_remedy(Remedy::DataFolder(None)))?;
        if !path.starts_with(allowed) {
            return Err(outside().with_remedy(Remedy::DataFolder(path.parent().map(Path::to_owned))));
        }
        Ok(path)
    }
}

/// The `len` values in `bytes`, which has the right size.
fn decode(bytes: &Blob, element_type: ElementType, len: usize) -> Result<Constant> {
    let bits = element_type.bits() as usize;
    match element_type {
        ElementType::Float32 => decode_floats(bytes, len, |word| f32::from_le_bytes(word).into()),
        ElementType::Float64 => decode_floats(bytes, len, f64::from_le_bytes),
        _ if bits == 8 => decode_floats(bytes, len, |[byte]| element_type.decode(byte.into())),
        _ if bits == 16 => decode_floats(bytes, len, |word| element_type.decode(u16::from_le_bytes(word).into())),
        _ if bits == 32 => decode_floats(bytes, len, |word| element_type.decode(u32::from_le_bytes(word).into())),
        _ => {
            shape::volume_within(&[len], limits::LIST)?;
            let bytes = bytes.to_vec()?;
            let word = |at: usize| u64::from_le_bytes(bytes.as_chunks().0[at]);
            let value = |at: usize| match element_type {
                ElementType::Int64 => Rational::from(word(at) as i64),
                ElementType::UInt64 => Rational::from(word(at)),
                _ => Rational::from(element_type.wrap((bytes[at * bits / 8] >> (at * bits % 8)).into()) as i64),
            };
            Ok((0..len).map(value).collect::<Numbers>().into())
        }
    }
}

fn decode_floats<const WIDTH: usize>(bytes: &Blob, len: usize, value: impl Fn([u8; WIDTH]) -> f64) -> Result<Constant> {
    let stretches = || bytes.stretches().map(|(at, bytes)| (at / WIDTH, bytes.as_chunks::<WIDTH>().0));
    let non_zero = stretches().map(|(_, words)| words.iter().filter(|&&word| value(word) != 0.0).count()).sum();
    if Constant::is_nearly_zero(len, non_zero) {
        let entries = stretches().flat_map(|(first, words)| (first..).zip(words.iter().map(|&word| value(word))));
        let mut kept = Vec::new();
        kept.try_reserve_exact(non_zero).map_err(Fault::out_of_memory)?;
        kept.extend(entries.filter(|entry| entry.1 != 0.0));
        return Ok(Constant::sparse(len, kept));
    }
    let mut values = Vec::new();
    values.try_reserve_exact(len).map_err(Fault::out_of_memory)?;
    for (first, words) in stretches() {
        values.resize(first, 0.0);
        values.extend(words.iter().map(|&word| value(word)));
    }
    values.resize(len, 0.0);
    Ok(Constant::from_floats(values))
}
