//! Tables as data sets.

use amn_train::{Dataset, Trainable};
use ndarray::{Array2, array};

fn split(widths: &[usize], table: &Array2<f64>, header: &str, targets: &str) -> Result<Dataset, String> {
    let names = |text: &str| text.split_whitespace().map(String::from).collect::<Vec<_>>();
    let (network, header) = (Trainable::multilayer(widths, 0).unwrap().to_network(), names(header));
    let header = (!header.is_empty()).then_some(&header[..]);
    Dataset::from_table(&network, table.view(), header, &names(targets)).map_err(|error| error.to_string())
}

#[test]
fn targets_are_the_last_columns_unless_named() {
    let table = array![[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]];
    assert_eq!(split(&[2, 1], &table, "", "").unwrap().targets(), array![[3.0], [6.0]]);
    let named = split(&[1, 2], &table, "a b c", "c a").unwrap();
    assert_eq!(named.inputs(), array![[2.0], [5.0]]);
    assert_eq!(named.targets(), array![[3.0, 1.0], [6.0, 4.0]]);
}

#[test]
fn one_column_for_several_outputs_holds_labels() {
    let data = split(&[1, 3], &array![[0.5, 2.0], [0.25, 0.0]], "", "").unwrap();
    assert_eq!(data.targets(), array![[0.0, 0.0, 1.0], [1.0, 0.0, 0.0]]);
}

#[test]
fn errors_name_the_place_and_the_cause() {
    let table = array![[1.0, 2.0, 0.0], [4.0, 5.0, 2.5]];
    for (widths, header, targets, expected) in [
        ([3, 1], "", "", "the table has 3 column(s), but the network needs 3 for its inputs and 1 for its targets"),
        ([1, 1], "", "", "the table has 3 column(s), but the network needs 1 for its inputs and 1 for its targets"),
        ([2, 1], "a b c", "d", "no column is named `d`; the columns are a, b, c"),
        ([2, 1], "a a c", "a", "several columns are named `a`"),
        ([1, 2], "a b c", "a a", "the target `a` is named twice"),
        ([2, 1], "", "a", "targets are named, but the table has no header"),
        ([2, 3], "", "", "sample 2: the class label 2.5 is not a whole number from 0 to 2"),
        ([2, 3], "a b c", "a", "sample 2: the class label 4 is not a whole number from 0 to 2"),
    ] {
        assert_eq!(split(&widths, &table, header, targets).unwrap_err(), expected);
    }
    let error = split(&[1, 1], &array![[1.0, 2.0], [f64::NAN, 3.0]], "", "").unwrap_err();
    assert_eq!(error, "sample 2: input 1 is not a finite number");
    assert_eq!(split(&[1, 1], &Array2::zeros((0, 2)), "", "").unwrap_err(), "there are no samples");
    for weights in [&[1.0][..], &[1.0, -1.0], &[0.0, 0.0], &[f64::NAN, 1.0]] {
        assert!(split(&[2, 1], &table, "", "").unwrap().with_weights(weights).is_err());
    }
}
