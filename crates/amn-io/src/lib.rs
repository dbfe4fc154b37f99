//! Files as people save them: gzip, encodings, CSV, `.nnet`, size limits and atomic writes.
//!
//! Every reader unpacks gzip whatever the file's name, stays within limits on size, and fails with
//! an [`Error`] that names the file, the place and the cause.
//!
//! ```
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let path = folder.path().join("gains.csv");
//! amn_io::write(&path, "\u{feff}position;velocity\r\n0,5;\u{2212}1,25\r\n")?;
//!
//! let table = amn_io::Table::load(&path)?;
//! assert_eq!(table.names().unwrap(), ["position", "velocity"]);
//! assert_eq!(table.to_floats()?, ndarray::array![[0.5, -1.25]]);
//! # Ok(()) }
//! ```

mod binary;
mod error;
mod limits;
mod nnet;
mod read;
mod table;
mod text;
mod write;

pub use error::{Error, Place};
pub use nnet::Nnet;
pub use read::{open, read, read_text};
pub use table::Table;
pub use text::{decode_text, excerpt, plain_char};
pub use write::{write, write_with};
