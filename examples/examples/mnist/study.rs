//! The paper's classifier: 40 whitened components, 20 hidden ReLUs and 10 scores.

use amn::train::{Dataset, Descent, Neighborhood, Result, Start, Trainable};
use amn::{Budget, Network};

use super::idx::Digits;
use super::pca::Whitening;

pub(crate) const WIDTHS: [usize; 3] = [40, 20, 10];
pub(crate) const EPOCHS: usize = 60;
/// How far each of the first five components may move.
pub(crate) const RADIUS: f64 = 3.0;

pub(crate) fn components(whitening: &Whitening, digits: &Digits) -> Result<Dataset> {
    Dataset::labeled(whitening.project(digits.images.view()).view(), &digits.labels, WIDTHS[2])
}

pub(crate) fn train(data: &Dataset) -> Result<Network> {
    let mut options = Descent::default();
    options.start = Start::Given;
    options.epochs = Some(EPOCHS);
    options.batch_size = Some(200);
    options.dropout = 0.1;
    let mut model = Trainable::multilayer(&WIDTHS, 0)?;
    options.fit(&mut model, data, &Budget::new())?;
    Ok(model.to_network())
}

/// For each seven, its row and the inputs that differ from it in the first five components.
pub(crate) fn sevens(classifier: &Network, data: &Dataset) -> impl Iterator<Item = Result<(usize, Neighborhood)>> {
    (0..data.len()).filter(|&row| data.targets()[[row, 7]] == 1.0).map(|row| {
        let near = Neighborhood::new(classifier, data.inputs().row(row).to_vec())?;
        Ok((row, near.with_label(7)?.with_components(0..5)?))
    })
}
