//! MNIST's IDX files, gzipped or not.

use std::path::Path;

use ndarray::Array2;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Pixels along each edge of an image.
pub(crate) const SIDE: usize = 28;

pub(crate) const WHERE_TO_GET: &str = "MNIST (LeCun, Cortes and Burges) is at https://github.com/cvdfoundation/mnist. \
    Put train-images-idx3-ubyte.gz, train-labels-idx1-ubyte.gz, t10k-images-idx3-ubyte.gz and \
    t10k-labels-idx1-ubyte.gz in one folder.";

/// Images with their labels.
pub(crate) struct Digits {
    /// One per row, with pixels from 0 to 1.
    pub(crate) images: Array2<f64>,
    pub(crate) labels: Vec<usize>,
}

impl Digits {
    /// Reads the part `train` or `t10k`.
    pub(crate) fn read(folder: &Path, part: &str) -> Result<Self> {
        let pixels = read_items(folder, &format!("{part}-images-idx3-ubyte"), &[SIDE, SIDE])?;
        let labels = read_items(folder, &format!("{part}-labels-idx1-ubyte"), &[])?;
        let pixels = pixels.into_iter().map(|pixel| f64::from(pixel) / 255.0).collect();
        let images = Array2::from_shape_vec((labels.len(), SIDE * SIDE), pixels)
            .map_err(|_| format!("{}: the {part} files do not hold one label for each image", folder.display()))?;
        Ok(Self { images, labels: labels.into_iter().map(usize::from).collect() })
    }
}

/// The bytes of one or more items of this shape. The header is a type, a rank and big-endian lengths.
fn read_items(folder: &Path, name: &str, shape: &[usize]) -> Result<Vec<u8>> {
    // Some archives unpack to `train-images.idx3-ubyte`.
    let names = [format!("{name}.gz"), name.into(), name.replace("-idx", ".idx")];
    let path = names.iter().map(|name| folder.join(name)).find(|path| path.is_file());
    let path = path.ok_or_else(|| format!("{} holds no {name}.gz. {WHERE_TO_GET}", folder.display()))?;
    let bytes = amn::io::read(&path)?;
    let (header, items) = bytes.split_at(bytes.len().min(8 + 4 * shape.len()));
    let words: Vec<_> = header.as_chunks().0.iter().map(|&word| u32::from_be_bytes(word) as usize).collect();
    let count = items.len() / shape.iter().product::<usize>();
    if count == 0 || words != [&[0x801 + shape.len(), count], shape].concat() {
        return Err(format!("{}: not an IDX file of MNIST's shape, or cut short", path.display()).into());
    }
    Ok(items.to_vec())
}
