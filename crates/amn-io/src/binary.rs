//! Binary formats that are given by mistake where text is wanted.

/// What the first bytes show the file to be, and what to do about it.
pub(crate) fn describe(bytes: &[u8]) -> Option<&'static str> {
    // The name of a zip archive's first member follows a header of 30 bytes.
    let mentions = |name: &[u8]| bytes[..bytes.len().min(200)].windows(name.len()).any(|window| window == name);
    Some(match bytes {
        _ if bytes.starts_with(b"amn certificate\n") => "a certificate; it goes first in `amn check PROOF ...`",
        [b'M', b'A', b'T', b'L', b'A', b'B', b' ', _, b'.', _, b' ', b'M', b'A', b'T', b'-', ..]
            if bytes.contains(&0) =>
        {
            "a MATLAB .mat file; save each matrix as CSV, with `writematrix(A, \"A.csv\")`"
        }
        _ if bytes.starts_with(b"\x93NUMPY") => {
            "a NumPy .npy file; save the array as CSV, with `numpy.savetxt(\"A.csv\", A, delimiter=\",\")`"
        }
        [b'P', b'K', 3, 4, ..] if mentions(b"data.pkl") => {
            "a PyTorch .pt file; export a network with `torch.onnx.export`, and save a matrix as CSV"
        }
        [b'P', b'K', 3, 4, ..] if mentions(b".npy") => {
            "a NumPy .npz file; save each array as CSV, with `numpy.savetxt(\"A.csv\", A, delimiter=\",\")`"
        }
        [b'P', b'K', 3, 4, ..] => "a zip archive or a workbook such as .xlsx; unpack it, or save the sheet as CSV",
        [0xd0, 0xcf, 0x11, 0xe0, ..] => "an Office file such as .xls; save the sheet as CSV",
        [0x89, b'H', b'D', b'F', ..] => "an HDF5 file; export a network to ONNX, and save a matrix as CSV",
        [0x80, 2..=5, ..] => "a Python pickle; export a network to ONNX, and save a matrix as CSV",
        // The field `ir_version`, and the tag of one that may follow it.
        [0x08, 1..=0x1f, 0x12 | 0x1a | 0x22 | 0x28 | 0x32 | 0x3a | 0x42, ..] => {
            "an ONNX model; a command takes it as its MODEL or after `--network`, and a model file as `onnx(\"FILE\")`"
        }
        _ => return None,
    })
}
