//! Decodes a model. Fields that cannot affect the function are skipped.

use std::io::Read;

use super::wire::{Field, Reader};
use super::{Attribute, AttributeValue, Blob, Function, Graph, Model, Node, Opset, Tensor, ValueInfo};
use crate::error::{Fault, Result, bail};
use crate::limits;

/// How files begin that are often taken for models.
const LOOKALIKES: [(&[u8], &str); 5] = [
    (b"version https://git-lfs", "a Git LFS pointer to one: fetch it with `git lfs pull`"),
    (b"PK\x03\x04", "a zip archive. Export a PyTorch checkpoint with torch.onnx.export, and a Keras one with tf2onnx"),
    (b"\x89HDF", "an HDF5 file. Export a Keras model with tf2onnx"),
    (b"MATLAB", "a MAT-file. Export the network with exportONNXNetwork"),
    (b"<!DOCTYPE", "a web page: download the raw file"),
];

/// A model has a few fields of metadata. A run of one byte, such as blanks, reads as fields without end.
const MOST_SKIPPED: usize = 1_000_000;

pub(crate) fn decode(source: &mut dyn Read) -> Result<Model> {
    let mut start = Vec::new();
    source.take(32).read_to_end(&mut start)?;
    if let Some((_, what)) = LOOKALIKES.iter().find(|(magic, _)| start.starts_with(magic)) {
        bail!("not an ONNX model, but {what}");
    }
    let mut whole = start.chain(source);
    let reader = &mut Reader::new(&mut whole);
    let mut model = Model::default();
    let mut skipped = 0;
    while let Some(field) = reader.field()? {
        match field.number {
            7 => merge_graph(reader, field, model.graph.get_or_insert_default())?,
            8 => model.opsets.push(opset(reader, field)?),
            25 => model.functions.push(function(reader, field)?),
            _ if skipped == MOST_SKIPPED => {
                bail!("not an ONNX model: it has more than {MOST_SKIPPED} fields outside its graph")
            }
            _ => {
                skipped += 1;
                reader.skip(field)?;
            }
        }
    }
    model.stored_bytes = reader.stored_bytes();
    super::order::sort_model(&mut model);
    Ok(model)
}

/// Decodes a message by applying `visit` to each field and a value that starts as the default.
fn build<T: Default>(
    reader: &mut Reader,
    field: Field,
    mut visit: impl FnMut(&mut Reader, Field, &mut T) -> Result<()>,
) -> Result<T> {
    let mut value = T::default();
    reader.message(field, |reader, field| visit(reader, field, &mut value))?;
    Ok(value)
}

fn domain(reader: &mut Reader, field: Field) -> Result<String> {
    let name = reader.string(field)?;
    Ok(if name == "ai.onnx" { String::new() } else { name })
}

fn opset(reader: &mut Reader, field: Field) -> Result<Opset> {
    build(reader, field, |reader, field, opset: &mut Opset| {
        match field.number {
            1 => opset.domain = domain(reader, field)?,
            2 => opset.version = reader.int(field)?,
            _ => reader.skip(field)?,
        }
        Ok(())
    })
}

fn merge_graph(reader: &mut Reader, field: Field, graph: &mut Graph) -> Result<()> {
    reader.message(field, |reader, field| {
        match field.number {
            1 => graph.nodes.push(node(reader, field)?),
            5 => graph.initializers.push(tensor(reader, field)?),
            11 => graph.inputs.push(value_info(reader, field)?),
            12 => graph.outputs.push(value_info(reader, field)?),
            15 => graph.initializers.push(sparse_tensor(reader, field)?),
            _ => reader.skip(field)?,
        }
        Ok(())
    })
}

fn function(reader: &mut Reader, field: Field) -> Result<Function> {
    build(reader, field, |reader, field, function: &mut Function| {
        match field.number {
            1 => function.name = reader.string(field)?,
            4 => function.inputs.push(reader.string(field)?),
            5 => function.outputs.push(reader.string(field)?),
            7 => function.nodes.push(node(reader, field)?),
            9 => function.opsets.push(opset(reader, field)?),
            10 => function.domain = domain(reader, field)?,
            11 => function.defaults.push(attribute(reader, field)?),
            13 => function.overload = reader.string(field)?,
            _ => reader.skip(field)?,
        }
        Ok(())
    })
}

fn node(reader: &mut Reader, field: Field) -> Result<Node> {
    build(reader, field, |reader, field, node: &mut Node| {
        match field.number {
            1 => node.inputs.push(reader.string(field)?),
            2 => node.outputs.push(reader.string(field)?),
            3 => node.name = reader.string(field)?,
            4 => node.operator = reader.string(field)?,
            5 => node.attributes.push(attribute(reader, field)?),
            7 => node.domain = domain(reader, field)?,
            8 => node.overload = reader.string(field)?,
            _ => reader.skip(field)?,
        }
        Ok(())
    })
}

fn attribute(reader: &mut Reader, field: Field) -> Result<Attribute> {
    let (mut name, mut kind, mut other) = (String::new(), 0, None);
    let (mut floats, mut ints, mut strings) = (Blob::default(), Vec::new(), Vec::new());
    reader.message(field, |reader, field| {
        match field.number {
            1 => name = reader.string(field)?,
            2 | 7 => reader.fixed(field, 4, &mut floats)?,
            3 | 8 => reader.ints(field, &mut ints)?,
            4 | 9 => strings.push(reader.string(field)?),
            5 => other = Some(AttributeValue::Tensor(Box::new(tensor(reader, field)?))),
            6 => {
                let mut graph = Box::default();
                merge_graph(reader, field, &mut graph)?;
                other = Some(AttributeValue::Graph(graph));
            }
            20 => kind = reader.int(field)?,
            21 => {
                let target = reader.string(field)?;
                if !target.is_empty() {
                    other = Some(AttributeValue::Reference(target));
                }
            }
            22 => other = Some(AttributeValue::Tensor(Box::new(sparse_tensor(reader, field)?))),
            _ => reader.skip(field)?,
        }
        Ok(())
    })?;
    if floats.len() / 4 > limits::LIST {
        return Err(Fault::limit("numbers in one list", limits::LIST));
    }
    let bytes = floats.to_vec()?;
    let (words, rest) = bytes.as_chunks();
    if !rest.is_empty() {
        bail!("attribute {name:?} holds part of a float");
    }
    let mut floats = Vec::new();
    floats.try_reserve_exact(words.len()).map_err(Fault::out_of_memory)?;
    floats.extend(words.iter().map(|bytes| f32::from_le_bytes(*bytes)));
    // Writers that follow proto3 leave out a single number or string that is zero or empty.
    let value = match (other, kind) {
        (Some(value), _) => value,
        (_, 0 | 1 | 6) if !floats.is_empty() => AttributeValue::Floats(floats),
        (_, 0 | 2 | 7) if !ints.is_empty() => AttributeValue::Ints(ints),
        (_, 0 | 3 | 8) if !strings.is_empty() => AttributeValue::Strings(strings),
        _ if !(floats.is_empty() && ints.is_empty() && strings.is_empty()) => {
            bail!("attribute {name:?} does not hold the type that it declares")
        }
        (_, 1) => AttributeValue::Floats(vec![0.0]),
        (_, 2) => AttributeValue::Ints(vec![0]),
        (_, 3) => AttributeValue::Strings(vec![String::new()]),
        _ => AttributeValue::Empty,
    };
    Ok(Attribute { name, value })
}

fn value_info(reader: &mut Reader, field: Field) -> Result<ValueInfo> {
    build(reader, field, |reader, field, info: &mut ValueInfo| match field.number {
        1 => reader.string(field).map(|name| info.name = name),
        2 => reader.message(field, |reader, field| match field.number {
            1 => tensor_type(reader, field, info),
            _ => reader.skip(field),
        }),
        _ => reader.skip(field),
    })
}

fn tensor_type(reader: &mut Reader, field: Field, info: &mut ValueInfo) -> Result<()> {
    reader.message(field, |reader, field| match field.number {
        1 => reader.int(field).map(|code| info.element_type = code),
        2 => {
            let shape = info.shape.get_or_insert_default();
            reader.message(field, |reader, field| match field.number {
                1 => dimension(reader, field).map(|size| shape.push(size.unwrap_or(-1))),
                _ => reader.skip(field),
            })
        }
        _ => reader.skip(field),
    })
}

fn dimension(reader: &mut Reader, field: Field) -> Result<Option<i64>> {
    build(reader, field, |reader, field, size: &mut Option<i64>| match field.number {
        1 => reader.int(field).map(|value| *size = Some(value)),
        _ => reader.skip(field),
    })
}

fn tensor(reader: &mut Reader, field: Field) -> Result<Tensor> {
    build(reader, field, |reader, field, tensor: &mut Tensor| {
        match field.number {
            1 => reader.ints(field, &mut tensor.dims)?,
            2 => tensor.element_type = reader.int(field)?,
            4 => reader.fixed(field, 4, &mut tensor.bytes)?,
            5 | 7 | 11 => reader.ints(field, &mut tensor.ints)?,
            8 => tensor.name = reader.string(field)?,
            9 => reader.fixed(field, 1, &mut tensor.bytes)?,
            10 => reader.fixed(field, 8, &mut tensor.bytes)?,
            13 => tensor.external.push(entry(reader, field)?),
            14 => tensor.is_external = reader.int(field)? == 1,
            _ => reader.skip(field)?,
        }
        Ok(())
    })
}

fn entry(reader: &mut Reader, field: Field) -> Result<(String, String)> {
    build(reader, field, |reader, field, entry: &mut (String, String)| match field.number {
        1 => reader.string(field).map(|key| entry.0 = key),
        2 => reader.string(field).map(|value| entry.1 = value),
        _ => reader.skip(field),
    })
}

fn sparse_tensor(reader: &mut Reader, field: Field) -> Result<Tensor> {
    let (mut values, mut indices, mut dims) = (Tensor::default(), Tensor::default(), Vec::new());
    reader.message(field, |reader, field| match field.number {
        1 => tensor(reader, field).map(|tensor| values = tensor),
        2 => tensor(reader, field).map(|tensor| indices = tensor),
        3 => reader.ints(field, &mut dims),
        _ => reader.skip(field),
    })?;
    Ok(Tensor { sparse: Some((Box::new(indices), dims)), ..values })
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_endless_run_of_one_byte_is_refused() {
        for byte in *b"\0 a\xff" {
            assert!(super::decode(&mut std::io::repeat(byte)).is_err(), "{byte}");
        }
    }
}
