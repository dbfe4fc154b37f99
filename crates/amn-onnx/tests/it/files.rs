//! Models on disk: external data, and files that are no models.

use std::fs;

use amn_onnx::ImportOptions;

use crate::notation::model;

fn with_external(entries: &str) -> Vec<u8> {
    model(&format!("input x 2; external w 2 = {entries}; y = Mul x w; output y"))
}

#[test]
fn external_data_is_read_from_the_models_folder_only() {
    let root = tempfile::tempdir().unwrap();
    let (folder, weights) = (root.path().join("model"), [9.0_f32, 2.0, 3.0].map(f32::to_le_bytes).concat());
    fs::create_dir(&folder).unwrap();
    fs::write(folder.join("w.bin"), &weights).unwrap();
    fs::write(root.path().join("other.bin"), &weights).unwrap();
    let load = |entries: &str| {
        fs::write(folder.join("net.onnx"), with_external(entries)).unwrap();
        amn_onnx::load(folder.join("net.onnx")).map_err(|error| error.to_string())
    };
    assert_eq!(load("location=w.bin offset=4 length=8").unwrap().evaluate(&[1.0, 1.0]).unwrap(), [2.0, 3.0]);

    let absolute = format!("location={}", root.path().join("other.bin").display());
    let mut refused = vec![
        ("location=../other.bin", "outside the model's folder"),
        (&*absolute, "outside the model's folder"),
        ("location=w.bin offset=8", "too short"),
        ("location=w.bin length=12", "should be 8 bytes long"),
        ("location=missing.bin", "cannot read its external data in \"missing.bin\""),
        ("location=.", "not a regular file"),
    ];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(root.path().join("other.bin"), folder.join("link.bin")).unwrap();
        refused.push(("location=link.bin", "outside the model's folder"));
    }
    for (entries, cause) in refused {
        let message = load(entries).unwrap_err();
        assert!(
            message.contains("net.onnx: ") && message.contains("tensor \"w\"") && message.contains(cause),
            "{message}"
        );
    }

    let bytes = with_external("location=w.bin");
    assert!(amn_onnx::from_bytes(&bytes, &ImportOptions::new()).is_err());
    assert!(amn_onnx::from_bytes(&bytes, &ImportOptions::new().with_data_folder(folder)).is_ok());
}

#[cfg(unix)]
#[test]
fn links_into_a_cache_are_followed_once_its_folder_is_named() {
    let root = tempfile::tempdir().unwrap();
    let [blobs, snapshot] = ["blobs", "snapshot"].map(|name| root.path().join(name));
    let weights = [2.0_f32, 3.0].map(f32::to_le_bytes).concat();
    [&blobs, &snapshot].into_iter().for_each(|folder| fs::create_dir(folder).unwrap());
    for (name, blob, bytes) in [("net.onnx", "a1", with_external("location=w.bin")), ("w.bin", "b2", weights)] {
        fs::write(blobs.join(blob), bytes).unwrap();
        std::os::unix::fs::symlink(format!("../blobs/{blob}"), snapshot.join(name)).unwrap();
    }
    let path = snapshot.join("net.onnx");
    let Some(amn_onnx::Remedy::DataFolder(Some(folder))) = amn_onnx::load(&path).unwrap_err().remedy() else {
        panic!("the refusal names no folder");
    };
    let imported = amn_onnx::load_with(&path, &ImportOptions::new().with_data_folder(folder)).unwrap();
    assert_eq!(imported.network().evaluate(&[1.0, 1.0]).unwrap(), [2.0, 3.0]);
    assert!(amn_onnx::load_with(&path, &ImportOptions::new().with_data_folder(snapshot)).is_err());
}

#[test]
fn every_truncation_of_a_model_is_refused() {
    let bytes = model("input x 2; floats w 2 = 1 2; y = Mul x w; output y");
    for len in 0..bytes.len() {
        assert!(amn_onnx::from_bytes(&bytes[..len], &ImportOptions::new()).is_err(), "{len} bytes");
    }
}

#[test]
fn files_that_are_mistaken_for_models_are_named() {
    let files: [(&[u8], _); 4] = [
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:00\n", "git lfs pull"),
        (b"PK\x03\x04 and so on", "torch.onnx.export"),
        (b"<!DOCTYPE html><html>", "web page"),
        (b"(declare-const X_0 Real)", "not an ONNX model"),
    ];
    for (bytes, hint) in files {
        let message = amn_onnx::from_bytes(bytes, &ImportOptions::new()).unwrap_err().to_string();
        assert!(message.contains(hint), "{message}");
    }
}

#[test]
fn a_field_past_the_size_limit_is_refused_unread() {
    let graph_of_3_gib = b"\x3a\x80\x80\x80\x80\x0c";
    let message = amn_onnx::from_bytes(graph_of_3_gib, &ImportOptions::new()).unwrap_err().to_string();
    assert!(message.contains("limit of 2 GiB"), "{message}");
}
