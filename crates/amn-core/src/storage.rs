//! Versioned `serde` forms of networks and queries. Loading checks everything that building does.

use std::borrow::Cow;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Error, Formula, Graph, Network, NodeId, Port, Query, Result};

/// The version for graphs of affine maps and multiplexers, which every release reads.
const PLAIN: u32 = 1;
/// The version that adds entrywise functions and products.
const SMOOTH: u32 = 2;

/// Reads as a number, and refuses any but the known ones before the rest can be misread.
#[derive(Serialize)]
#[serde(transparent)]
struct Version(u32);

impl Version {
    /// The oldest version that can hold a graph.
    fn of(graph: &Graph) -> Self {
        Self(if graph.has_smooth_nodes() { SMOOTH } else { PLAIN })
    }

    /// The graph, if this version can hold it.
    fn admit(&self, graph: Cow<'_, Graph>) -> Result<Graph> {
        match graph.smooth_operation() {
            Some(operation) if self.0 < SMOOTH => {
                Err(Error::Invalid(format!("format version {} cannot hold {operation}", self.0)))
            }
            _ => Ok(graph.into_owned()),
        }
    }
}

impl<'de> Deserialize<'de> for Version {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match u32::deserialize(deserializer)? {
            known @ (PLAIN | SMOOTH) => Ok(Self(known)),
            other => Err(D::Error::custom(format!(
                "format version {other} is unknown; this amn reads versions {PLAIN} and {SMOOTH}"
            ))),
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
        StoredNetwork { amn_network: Version::of(self.graph()), nodes: Cow::Borrowed(self.graph()), inputs, outputs }
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Network {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredNetwork { amn_network, nodes, inputs, outputs } = Deserialize::deserialize(deserializer)?;
        let graph = amn_network.admit(nodes).map_err(D::Error::custom)?;
        Self::from_graph(graph, inputs, outputs).map_err(D::Error::custom)
    }
}

impl Serialize for Query {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (nodes, clauses) = (Cow::Borrowed(self.graph()), Cow::Borrowed(self.formula()));
        StoredQuery {
            amn_query: Version::of(self.graph()),
            nodes,
            clauses,
            minimize: self.minimized(),
            negated: self.maximizes(),
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Query {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredQuery { amn_query, nodes, clauses, minimize, negated } = Deserialize::deserialize(deserializer)?;
        let graph = amn_query.admit(nodes).map_err(D::Error::custom)?;
        Self::from_parts(graph, clauses.into_owned(), minimize, negated).map_err(D::Error::custom)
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
