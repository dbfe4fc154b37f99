//! Versioned `serde` forms of networks and queries. Loading checks everything that building does.

use std::borrow::Cow;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Error, Formula, Graph, Network, NodeId, Port, Query, Result};

const VERSION: u32 = 1;

/// Reads as a number, and refuses any but the known one before the rest can be misread.
struct Version;

impl Serialize for Version {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        VERSION.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Version {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match u32::deserialize(deserializer)? {
            VERSION => Ok(Self),
            other => {
                Err(D::Error::custom(format!("format version {other} is unknown; this amn reads version {VERSION}")))
            }
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a saved amn network")]
struct StoredNetwork<'a> {
    amn_network: Version,
    nodes: Cow<'a, Graph>,
    inputs: Vec<Port>,
    outputs: Vec<Port>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a saved amn query")]
struct StoredQuery<'a> {
    amn_query: Version,
    nodes: Cow<'a, Graph>,
    clauses: Cow<'a, Formula>,
    minimize: Option<NodeId>,
    negated: bool,
}

impl Serialize for Network {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (inputs, outputs) = (self.inputs().to_vec(), self.outputs().to_vec());
        StoredNetwork { amn_network: Version, nodes: Cow::Borrowed(self.graph()), inputs, outputs }
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Network {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredNetwork { nodes, inputs, outputs, .. } = Deserialize::deserialize(deserializer)?;
        Self::from_graph(nodes.into_owned(), inputs, outputs).map_err(D::Error::custom)
    }
}

impl Serialize for Query {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (nodes, clauses) = (Cow::Borrowed(self.graph()), Cow::Borrowed(self.formula()));
        StoredQuery { amn_query: Version, nodes, clauses, minimize: self.minimized(), negated: self.maximizes() }
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Query {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredQuery { nodes, clauses, minimize, negated, .. } = Deserialize::deserialize(deserializer)?;
        Self::from_parts(nodes.into_owned(), clauses.into_owned(), minimize, negated).map_err(D::Error::custom)
    }
}

macro_rules! json {
    ($($stored:ty),*) => {$(
        impl $stored {
            /// The versioned JSON form, which holds every number exactly.
            pub fn to_json(&self) -> String {
                serde_json::to_string(self).expect("finite numbers and text always serialise")
            }

            /// Reads the JSON form, refusing cycles, bad shapes and unknown versions.
            pub fn from_json(text: &str) -> Result<Self> {
                serde_json::from_str(text).map_err(|error| Error::Invalid(error.to_string()))
            }
        }
    )*};
}
json!(Network, Query);
