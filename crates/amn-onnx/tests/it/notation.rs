//! Writes ONNX models from a terse notation. Statements end at `;` or a line's end.
//!
//! | statement | meaning |
//! |---|---|
//! | `opset 13` | the default domain's version, otherwise 21 |
//! | `input x 1,4`, `output y z` | ports; a shape is `-` for a scalar, and -1 is an open size; a type's code may follow |
//! | `floats w 2,1 = 1 2`, `ints ..`, `bytes ..` | an initializer |
//! | `external w 2,1 = key=value ..` | an initializer of floats in another file |
//! | `y z = Op x _ w pads=1,0 alpha=0.5 mode="edge" body=@name slope=$name` | a node; `ml.Op` and `local.Op` have those domains |
//! | `graph name` or `function Name`, up to `end` | a subgraph, or a function in the domain `local` |

use std::collections::HashMap;

use amn_core::Network;
use amn_onnx::{ElementType, ImportOptions, Imported};

use crate::message::Message;

pub(crate) fn model(text: &str) -> Vec<u8> {
    let (mut opset, mut functions, mut graphs) = (21, Vec::new(), HashMap::new());
    // The open graphs and functions, each with its name and whether it is a function.
    let mut open = vec![("", false, Message::default())];
    for statement in text.lines().filter(|line| !line.starts_with('#')).flat_map(|line| line.split(';')) {
        let (name, is_function, body) = open.pop().unwrap();
        let body = match statement.split_whitespace().collect::<Vec<_>>()[..] {
            [] | ["expect", ..] => body,
            ["opset", version] => {
                opset = version.parse().unwrap();
                body
            }
            [kind @ ("graph" | "function"), inner] => {
                open.extend([(name, is_function, body), (inner, kind == "function", Message::default())]);
                continue;
            }
            ["end"] if is_function => {
                functions.push(body.bytes(1, name).bytes(10, "local"));
                continue;
            }
            ["end"] => {
                graphs.insert(name, body);
                continue;
            }
            ["input", port] if is_function => body.bytes(4, port),
            ["output", ref ports @ ..] if is_function => body.each(5, ports),
            ["input", port, shape, code] => body.bytes(11, value_info(port, Some(shape), code.parse().unwrap())),
            ["input", port, ref shape @ ..] => body.bytes(11, value_info(port, shape.first().copied(), 1)),
            ["output", ref ports @ ..] => body.each(12, ports.iter().map(|port| value_info(port, None, 1))),
            [kind @ ("floats" | "ints" | "bytes" | "external"), name, shape, "=", ref values @ ..] => {
                body.bytes(5, tensor(kind, name, shape, values))
            }
            ref words => body.bytes(if is_function { 7 } else { 1 }, node(words, &graphs)),
        };
        open.push((name, is_function, body));
    }
    let opset = Message::default().int(2, opset);
    Message::default().int(1, 10).bytes(7, open.remove(0).2).bytes(8, opset).each(25, functions).into_bytes()
}

pub(crate) fn import_with(text: &str, options: &ImportOptions) -> Imported {
    amn_onnx::from_bytes(&model(text), options).unwrap_or_else(|error| panic!("{error}\nin {text}"))
}

pub(crate) fn import(text: &str) -> Network {
    import_with(text, &ImportOptions::new()).into_network()
}

/// The message with which the model is refused.
pub(crate) fn refusal(text: &str) -> String {
    amn_onnx::from_bytes(&model(text), &ImportOptions::new()).expect_err(text).to_string()
}

pub(crate) fn dims(shape: &str) -> impl Iterator<Item = i64> {
    shape.split(',').filter(|size| *size != "-").map(|size| size.parse().unwrap())
}

fn value_info(name: &str, shape: Option<&str>, type_code: i64) -> Message {
    let dimension =
        |size: i64| if size < 0 { Message::default().bytes(2, "n") } else { Message::default().int(1, size) };
    let shape = shape.map(|shape| Message::default().each(1, dims(shape).map(dimension)));
    let tensor = Message::default().int(1, type_code).each(2, shape);
    Message::default().bytes(1, name).bytes(2, Message::default().bytes(1, tensor))
}

fn tensor(kind: &str, name: &str, shape: &str, values: &[&str]) -> Vec<u8> {
    let header = Message::default().ints(1, dims(shape)).bytes(8, name);
    let floats = || values.iter().map(|value| value.parse().unwrap()).collect::<Vec<f64>>();
    let entry =
        |entry: &&str| entry.split_once('=').map(|(key, value)| Message::default().bytes(1, key).bytes(2, value));
    let sizes: Vec<_> = dims(shape).map(|size| size as usize).collect();
    match kind {
        "ints" => header.int(2, 7).ints(7, floats().into_iter().map(|value| value as i64)).into_bytes(),
        "external" => header.int(2, 1).int(14, 1).each(13, values.iter().filter_map(entry)).into_bytes(),
        "bytes" => amn_onnx::encode_tensor(name, ElementType::UInt8, &sizes, &floats()),
        _ => amn_onnx::encode_tensor(name, ElementType::Float32, &sizes, &floats()),
    }
}

fn node(words: &[&str], graphs: &HashMap<&str, Message>) -> Message {
    let equals = words.iter().position(|word| *word == "=").unwrap();
    let (domain, operator) = words[equals + 1].split_once('.').unwrap_or(("", words[equals + 1]));
    let mut node = Message::default().each(2, &words[..equals]).bytes(4, operator);
    for word in &words[equals + 2..] {
        node = match word.split_once('=') {
            Some((name, value)) => node.bytes(5, attribute(name, value, graphs)),
            None => node.bytes(1, word.trim_matches('_')),
        };
    }
    node.bytes(7, if domain == "ml" { "ai.onnx.ml" } else { domain })
}

fn attribute(name: &str, value: &str, graphs: &HashMap<&str, Message>) -> Message {
    let (named, list) = (Message::default().bytes(1, name), value.split_terminator(','));
    match value.split_at(1) {
        ("@", graph) => named.bytes(6, &graphs[graph]),
        ("$", target) => named.bytes(21, target),
        ("\"", _) => named.each(9, value.trim_matches('"').split("\",\"")),
        _ if value.contains('.') => list.fold(named, |named, value| named.float(7, value.parse().unwrap())),
        _ => named.ints(8, list.map(|value| value.parse().unwrap())),
    }
}
