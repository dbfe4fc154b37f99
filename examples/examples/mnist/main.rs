//! The paper's study of classifier robustness: train on MNIST, then turn a 7 into a 5.
//!
//! `cargo run --release -p amn-examples --example mnist -- FOLDER [FIGURES]`, where `FOLDER` holds the IDX files.

mod idx;
mod pca;
mod study;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use amn::bab::BranchAndBound;
use amn::plot::{Color, Figure, Layer, Plot};
use amn::train::{Attack, Target};
use amn::{Budget, Rational};
use amn_examples::Result;
use idx::{Digits, SIDE};
use ndarray::Array1;
use pca::Whitening;

fn main() -> ExitCode {
    let mut arguments = std::env::args_os().skip(1).map(PathBuf::from);
    let Some(folder) = arguments.next() else {
        println!("usage: mnist FOLDER [FIGURES]\n{}", idx::WHERE_TO_GET);
        return ExitCode::SUCCESS;
    };
    match run(&folder, &arguments.next().unwrap_or("target/figures".into())) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

fn run(folder: &Path, figures: &Path) -> Result {
    let (training, test) = (Digits::read(folder, "train")?, Digits::read(folder, "t10k")?);
    let whitening = Whitening::new(training.images.view(), study::WIDTHS[0]);
    let classifier = study::train(&study::components(&whitening, &training)?)?;
    let test = study::components(&whitening, &test)?;
    println!("trained on {} digits; test accuracy {:.4}", training.labels.len(), test.accuracy(&classifier)?);

    let (solver, budget, five) = (BranchAndBound::default(), Budget::new(), Target::Class(5));
    let (mut turned, mut safe) = (Vec::new(), 0);
    for seven in study::sevens(&classifier, &test).take(100) {
        let (row, near) = seven?;
        match near.attack(study::RADIUS, five, &solver, &budget)? {
            Attack::Found(adversary) => turned.push((row, near, adversary)),
            Attack::Safe(_) => safe += 1,
            undecided => println!("test digit {row}: {undecided:?}"),
        }
    }
    println!("of the first sevens, {} can be turned into a 5, and {safe} provably cannot", turned.len());

    for (row, near, adversary) in turned {
        if near.attack(0, Target::AnyOther, &solver, &budget)? != Attack::Safe(amn::Evidence::Exact) {
            continue;
        }
        for (target, name) in [(Target::AnyOther, "stays a 7"), (five, "is no 5")] {
            if let Some((radius, _)) = near.safe_radius(study::RADIUS, target, &solver, &budget)?.safe {
                println!("test digit {row} {name} up to a radius of {:.4}", (radius.to_f64() * 1e4).floor() / 1e4);
            }
        }
        let moved: Array1<f64> = adversary.input.iter().map(Rational::to_f64).collect();
        println!("it is a 5 after a move of {:.2}", (&moved - &test.inputs().row(row)).slice(ndarray::s![..5]));
        let figure = pictures(&whitening.restore(test.inputs().row(row)), &whitening.restore(moved.view()))?;
        let path = figures.join("mnist.svg");
        std::fs::create_dir_all(figures).map_err(|error| format!("cannot create {}: {error}", figures.display()))?;
        amn::io::write(&path, figure.to_svg())?;
        println!("wrote {}", path.display());
        break;
    }
    Ok(())
}

fn pictures(seven: &Array1<f64>, five: &Array1<f64>) -> Result<Figure> {
    let panel = |title: &str, layer| Plot::new().title(title).equal_aspect().without_ticks().layer(layer);
    let change = five - seven;
    let largest = change.fold(f64::MIN_POSITIVE, |largest, pixel| pixel.abs().max(largest));
    let change = change.iter().map(|pixel| Color::diverging(pixel / largest));
    let panels = [
        panel("original: classified as 7", Layer::image(SIDE, seven.iter().copied())?),
        panel("perturbation (red is brighter)", Layer::colored_image(SIDE, change)?),
        panel("perturbed: classified as 5", Layer::image(SIDE, five.iter().copied())?),
    ];
    Ok(Figure::row(panels).title("A digit from its 40 components, of which five move by up to 3").plot_size(300, 320))
}
