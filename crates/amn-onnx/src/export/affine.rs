//! Affine nodes as ONNX operators on rows of shape `[1, n]`.

use amn_core::{Convolution, ConvolutionAxis, Matrix, Numbers, Rational};

use super::writer::Attribute::{Int, Ints, Text};
use super::writer::Writer;
use crate::ElementType;
use crate::error::{Result, ensure};

/// The most entries of a matrix that is written entry by entry, which keeps the model below 2 GiB.
const LISTED_ENTRIES: usize = 1 << 26;

pub(super) fn write(writer: &mut Writer, terms: &[(&Matrix, &str)], bias: &Numbers) -> Result<String> {
    let terms: Vec<_> = terms.iter().filter(|(matrix, _)| !matrix.weights().is_empty()).collect();
    let mut bias = (terms.is_empty() || !bias.are_zero()).then_some(bias);
    let mut sum: Option<String> = None;
    for &&(matrix, operand) in &terms {
        let product = if matrix.as_dense().is_some() {
            let weights = writer.numbers(&[matrix.rows(), matrix.columns()], matrix.weights())?;
            let bias = bias.take().map(|bias| writer.numbers(&[bias.len()], bias)).transpose()?;
            let inputs: Vec<_> = [operand, &weights].into_iter().chain(bias.as_deref()).collect();
            writer.node("Gemm", &inputs, &[("transB", Int(1))])
        } else if let Some(name) = convolution(writer, matrix, operand)? {
            name
        } else {
            listed(writer, matrix, operand)?
        };
        sum = Some(sum.map_or(product.clone(), |sum| writer.node("Add", &[&sum, &product], &[])));
    }
    let bias = bias.map(|bias| writer.numbers(&[1, bias.len()], bias)).transpose()?;
    Ok(match (sum, bias) {
        (Some(sum), Some(bias)) => writer.node("Add", &[&sum, &bias], &[]),
        (sum, bias) => sum.or(bias).unwrap_or_default(),
    })
}

/// A `Conv` or `ConvTranspose`, if runtimes can run one: in single precision, with ordinary padding.
fn convolution(writer: &mut Writer, matrix: &Matrix, operand: &str) -> Result<Option<String>> {
    let is_runnable =
        |geometry: &&Convolution| writer.element_type == ElementType::Float32 && !geometry.axes.is_empty();
    let Some(geometry) = matrix.as_convolution().filter(is_runnable) else { return Ok(None) };
    let &Convolution { batch, input_channels, output_channels, groups, transposed, ref axes, .. } = geometry;
    let list = |pick: fn(&ConvolutionAxis) -> usize| axes.iter().map(pick).collect::<Vec<_>>();
    let ints = |pick| list(pick).into_iter().map(|size| size as i64).collect::<Vec<_>>();
    let (mut pads, mut extra): (Vec<_>, Vec<_>) = (axes.iter().map(|axis| axis.padding as i64).collect(), Vec::new());
    for axis in axes {
        let (windows, covered) = if transposed { (axis.input, axis.output) } else { (axis.output, axis.input) };
        let reach = (windows - 1) * axis.stride + (axis.kernel - 1) * axis.dilation + 1;
        let after = reach as i64 - covered as i64 - axis.padding as i64;
        if axis.padding < 0 || after <= -(axis.stride as i64) {
            return Ok(None);
        }
        pads.push(after.max(0));
        extra.push((-after).max(0));
    }
    let channels = if transposed {
        [input_channels, output_channels / groups]
    } else {
        [output_channels, input_channels / groups]
    };
    let kernels = writer.numbers(&[&channels[..], &list(|axis| axis.kernel)].concat(), matrix.weights())?;
    let image = writer.reshape(operand, &[&[batch, input_channels][..], &list(|axis| axis.input)].concat());
    let (kernel, strides, dilations) = (ints(|axis| axis.kernel), ints(|axis| axis.stride), ints(|axis| axis.dilation));
    let mut attributes = vec![("group", Int(groups as i64)), ("kernel_shape", Ints(&kernel)), ("pads", Ints(&pads))];
    attributes.extend([("strides", Ints(&strides)), ("dilations", Ints(&dilations))]);
    attributes.extend(transposed.then_some(("output_padding", Ints(&extra))));
    let result = writer.node(if transposed { "ConvTranspose" } else { "Conv" }, &[&image, &kernels], &attributes);
    Ok(Some(writer.reshape(&result, &[1, matrix.rows()])))
}

/// Any matrix, in space proportional to its entries: gather, weigh and add up.
fn listed(writer: &mut Writer, matrix: &Matrix, operand: &str) -> Result<String> {
    let (rows, mut entries, mut width) = (matrix.rows(), Vec::new(), 1);
    for row in 0..rows {
        let start = entries.len();
        matrix.for_each_in_row(row, |column, weight| entries.push((row, column, matrix.weights().at(weight))));
        width = width.max(entries.len() - start);
        ensure!(entries.len() <= LISTED_ENTRIES, "a matrix is too large to write: single precision may help");
    }
    // Rows of nearly equal length are filled up with zeros, which needs only the commonest operators.
    let is_even = rows * width <= 2 * entries.len() + rows;
    if is_even {
        let mut filled: Vec<_> = (0..rows * width).map(|at| (at / width, 0, Rational::ZERO)).collect();
        for row in entries.chunk_by(|a, b| a.0 == b.0) {
            filled[row[0].0 * width..][..row.len()].clone_from_slice(row);
        }
        entries = filled;
    }
    let len = entries.len();
    let mut terms = operand.to_owned();
    if !entries.iter().map(|entry| entry.1).eq(0..matrix.columns()) {
        let columns = writer.indices(&[len], entries.iter().map(|entry| entry.1));
        terms = writer.node("Gather", &[&terms, &columns], &[("axis", Int(1))]);
    }
    if entries.iter().any(|entry| entry.2 != Rational::ONE) {
        let weights = writer.numbers(&[1, len], &entries.iter().map(|entry| entry.2.clone()).collect())?;
        terms = writer.node("Mul", &[&terms, &weights], &[]);
    }
    if !is_even {
        let zeros = writer.numbers(&[1, rows], &Numbers::zeros(rows))?;
        let targets = writer.indices(&[1, len], entries.iter().map(|entry| entry.0));
        terms = writer.node(
            "ScatterElements",
            &[&zeros, &targets, &terms],
            &[("axis", Int(1)), ("reduction", Text("add"))],
        );
    } else if width > 1 {
        let (table, axis) = (writer.reshape(&terms, &[1, rows, width]), writer.indices(&[1], [2]));
        terms = writer.node("ReduceSum", &[&table, &axis], &[("keepdims", Int(0))]);
    }
    Ok(terms)
}
