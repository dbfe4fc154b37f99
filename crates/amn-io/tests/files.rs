//! Encodings, gzip and atomic writes.

use std::{fs, io};

use amn_io::{decode_text, read, read_text, write, write_with};

#[test]
fn every_encoding_gives_the_same_text() {
    let text = "; caf\u{e9}\n1\n";
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    let marked = format!("\u{feff}{text}");
    for bytes in [
        marked.clone().into_bytes(),
        text.replace('\n', "\r\n").into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
    ] {
        assert_eq!(decode_text(bytes).unwrap(), text);
    }
    assert_eq!(decode_text(b"; caf\xe9\n1\n".to_vec()).unwrap(), "; caf\u{fffd}\n1\n");
    assert_eq!(decode_text(b"```csv\n1\n```\n".to_vec()).unwrap(), "\n1\n");
    assert!(decode_text(b"\x08\x07\x12\0\0".to_vec()).unwrap_err().message().contains("binary"));
}

#[test]
fn gzip_is_told_by_content_and_checked_to_the_end() {
    let folder = tempfile::tempdir().unwrap();
    let (packed, renamed) = (folder.path().join("a.gz"), folder.path().join("a.csv"));
    write(&packed, "1,2\n").unwrap();
    let bytes = fs::read(&packed).unwrap();
    fs::write(&renamed, bytes.repeat(2)).unwrap();
    assert_eq!(read_text(&renamed).unwrap(), "1,2\n1,2\n");
    fs::write(&renamed, &bytes[..bytes.len() - 3]).unwrap();
    let error = read(&renamed).unwrap_err();
    assert_eq!(error.path(), Some(&*renamed));
    assert!(error.message().contains("damaged or cut short"), "{error}");
}

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("result.txt");
    write(&path, "old").unwrap();
    let failed = write_with(&path, |out| out.write_all(b"new").and(Err(io::Error::other("full"))));
    assert!(failed.unwrap_err().message().contains("full"));
    assert_eq!(read(&path).unwrap(), b"old");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[cfg(unix)]
#[test]
fn links_and_permissions_survive_a_write() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let (link, target) = (folder.path().join("link"), folder.path().join("target"));
    symlink("target", &link).unwrap();
    write(&link, "first").unwrap();
    fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
    write(&link, "second").unwrap();
    assert!(link.is_symlink());
    assert_eq!(read(&target).unwrap(), b"second");
    assert_eq!(fs::metadata(&target).unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn a_binary_format_is_named() {
    for (bytes, name) in [
        (&b"amn certificate\n\x01"[..], "a certificate"),
        (b"\x08\x08\x12\x07pytorch", "an ONNX model"),
        (b"MATLAB 5.0 MAT-file Platform: posix\0\x01IM", "writematrix"),
        (b"\x93NUMPY\x01\0", "savetxt"),
        (b"PK\x03\x04\0\0archive/data.pkl", "torch.onnx.export"),
        (b"PK\x03\x04\0\0[Content_Types].xml", ".xlsx"),
    ] {
        let error = decode_text(bytes.to_vec()).unwrap_err();
        assert!(error.message().contains(name), "{error}");
    }
}
