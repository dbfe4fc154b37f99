//! SVG figures from plain data.
