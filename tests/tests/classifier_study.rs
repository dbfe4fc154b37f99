//! The MNIST example's pipeline, from IDX files to decided queries.

#[path = "../../examples/examples/mnist/idx.rs"]
mod idx;
#[path = "../../examples/examples/mnist/pca.rs"]
mod pca;
#[path = "../../examples/examples/mnist/study.rs"]
mod study;

use std::path::Path;

use amn::Budget;
use amn::bab::BranchAndBound;
use amn::train::{Attack, Target};
use idx::{Digits, SIDE};
use ndarray::{Array2, s};

/// The test accuracy, and how many of the first 100 sevens have their query decided.
fn run_study(folder: &Path) -> (f64, usize) {
    let (training, test) = (Digits::read(folder, "train").unwrap(), Digits::read(folder, "t10k").unwrap());
    let whitening = pca::Whitening::new(training.images.view(), study::WIDTHS[0]);
    let classifier = study::train(&study::components(&whitening, &training).unwrap()).unwrap();
    let test = study::components(&whitening, &test).unwrap();
    let decided = study::sevens(&classifier, &test).take(100).map(Result::unwrap).filter(|(_, near)| {
        let answer = near.attack(study::RADIUS, Target::Class(5), &BranchAndBound::default(), &Budget::new());
        matches!(answer, Ok(Attack::Found(_) | Attack::Safe(_)))
    });
    (test.accuracy(&classifier).unwrap(), decided.count())
}

/// Noisy images in which digit `d` is a bright line in row `2 d`.
fn write_stripes(folder: &Path, part: &str, count: usize) {
    let mut random = fastrand::Rng::with_seed(count as u64);
    let header = |words: &[usize]| words.iter().flat_map(|&word| (word as u32).to_be_bytes()).collect::<Vec<_>>();
    let (mut images, mut labels) = (header(&[0x803, count, SIDE, SIDE]), header(&[0x801, count]));
    for digit in (0..10).cycle().take(count) {
        labels.push(digit as u8);
        images.extend((0..SIDE * SIDE).map(|at| random.u8(..100) + if at / SIDE == 2 * digit { 150 } else { 0 }));
    }
    std::fs::write(folder.join(format!("{part}-images-idx3-ubyte")), images).unwrap();
    std::fs::write(folder.join(format!("{part}-labels-idx1-ubyte")), labels).unwrap();
}

#[test]
#[ignore = "needs MNIST; `cargo xtask test` runs it if AMN_MNIST names the folder of its IDX files"]
fn mnist_is_learnt_and_every_seven_is_decided() {
    let (accuracy, decided) = run_study(Path::new(&std::env::var_os("AMN_MNIST").expect(idx::WHERE_TO_GET)));
    assert!(accuracy >= 0.90, "{accuracy}");
    assert_eq!(decided, 100);
}

#[test]
fn stripes_are_learnt_and_every_seven_is_decided() {
    let folder = tempfile::tempdir().unwrap();
    write_stripes(folder.path(), "train", 300);
    write_stripes(folder.path(), "t10k", 100);
    assert_eq!(run_study(folder.path()), (1.0, 10));
}

#[test]
fn missing_and_damaged_files_are_explained() {
    let folder = tempfile::tempdir().unwrap();
    let error = || Digits::read(folder.path(), "train").err().unwrap().to_string();
    assert!(error().contains(idx::WHERE_TO_GET));
    write_stripes(folder.path(), "train", 3);
    let path = folder.path().join("train-images-idx3-ubyte");
    std::fs::write(&path, &std::fs::read(&path).unwrap()[..2000]).unwrap();
    assert!(error().contains("cut short"));
}

#[test]
fn whitened_components_are_uncorrelated_and_restore_their_image() {
    let mut random = fastrand::Rng::with_seed(0);
    let mut images = Array2::from_shape_fn((200, 6), |(_, column)| (1 + column) as f64 * random.f64());
    images.slice_mut(s![.., ..2]).fill(0.5);
    let whitening = pca::Whitening::new(images.view(), 4);
    let components = whitening.project(images.view());
    let covariance = components.t().dot(&components) / 199.0;
    assert!((covariance - Array2::<f64>::eye(4)).iter().all(|error| error.abs() < 1e-9));
    assert!((whitening.restore(components.row(0)) - images.row(0)).iter().all(|error| error.abs() < 1e-9));
}
