//! Layers as SVG paths.

use std::collections::BTreeMap;

use crate::axis::Axis;
use crate::layer::Shape;
use crate::svg::{Frame, SMALL_TEXT, Svg, rectangle};
use crate::{Color, Layer, Marker};

/// Viewers lose precision on larger pixel coordinates.
const FARTHEST_PIXEL: f64 = 1e5;

/// The map from data to pixels.
pub(crate) struct View {
    pub(crate) frame: Frame,
    pub(crate) axes: [Axis; 2],
}

impl View {
    fn pixel(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [
            self.frame.left + self.frame.width * self.axes[0].fraction(x),
            self.frame.bottom() - self.frame.height * self.axes[1].fraction(y),
        ]
    }

    /// The pixel of a point that the axes can show. A far one is drawn nearer in the same
    /// direction, which keeps the slope of a line that leaves the frame for it.
    fn point(&self, point: [f64; 2]) -> Option<[f64; 2]> {
        let [x, y] = self.pixel(point);
        let shrink = (x.abs().max(y.abs()) / FARTHEST_PIXEL).max(1.0);
        (x.is_finite() && y.is_finite()).then(|| [x / shrink, y / shrink])
    }

    /// The pixel of a corner of some shading, which may be infinitely far.
    fn corner(&self, corner: [f64; 2]) -> Option<[f64; 2]> {
        let [x, y] = self.pixel(corner).map(|pixel| pixel.clamp(-FARTHEST_PIXEL, FARTHEST_PIXEL));
        (!x.is_nan() && !y.is_nan()).then_some([x, y])
    }
}

pub(crate) fn layer(svg: &mut Svg, view: &View, layer: &Layer, color: Color) {
    let paint = paint(layer, color);
    match &layer.shape {
        Shape::Lines(lines) => {
            for line in lines {
                svg.path(&polyline(line.iter().map(|&point| view.point(point))), &paint);
            }
        }
        Shape::Area { curves, .. } => {
            let outlines = curves
                .iter()
                .map(|curve| polyline(curve.iter().filter_map(|&corner| view.corner(corner)).map(Some)))
                .filter(|outline| !outline.is_empty());
            svg.path(&outlines.map(|outline| outline + "Z").collect::<String>(), &paint);
        }
        Shape::Boxes(boxes) => {
            for corners in boxes {
                if let [Some(first), Some(second)] = corners.map(|corner| view.corner(corner)) {
                    svg.path(&rectangle(first, second), &paint);
                }
            }
        }
        Shape::Markers(points, marker) => {
            let size = marker_size(layer);
            let pixels = points.iter().filter_map(|&point| view.point(point));
            svg.path(&pixels.map(|at| symbol(*marker, at, size)).collect::<String>(), &paint);
        }
        Shape::Rule { axis, value } => {
            let ends = [f64::NEG_INFINITY, f64::INFINITY].map(|far| {
                let mut end = [far; 2];
                end[*axis] = *value;
                view.corner(end)
            });
            svg.path(&polyline(ends.into_iter()), &paint);
        }
        Shape::Image { columns, shades } => image(svg, view, *columns, shades),
        Shape::Text(at, text) => {
            let size = layer.size.unwrap_or(SMALL_TEXT);
            if let Some([x, y]) = view.point(*at) {
                svg.text([x, y + 0.35 * size], size, &format!("text-anchor=\"middle\" {paint}"), text);
            }
        }
    }
}

/// The layer's sample in the legend, 18 pixels wide and centred on a point.
pub(crate) fn swatch(svg: &mut Svg, [x, y]: [f64; 2], layer: &Layer, color: Color) {
    let data = match &layer.shape {
        Shape::Lines(_) | Shape::Rule { .. } => format!("M{:.1} {y:.1}h18", x - 9.0),
        Shape::Markers(_, marker) => symbol(*marker, [x, y], marker_size(layer).clamp(5.0, 10.0)),
        _ => rectangle([x - 8.0, y - 5.0], [x + 8.0, y + 5.0]),
    };
    svg.path(&data, &paint(layer, color));
}

fn paint(layer: &Layer, color: Color) -> String {
    let stroke = |width: f64| {
        let dashes = if layer.dashed { " stroke-dasharray=\"5 3\"" } else { "" };
        format!("stroke=\"{color}\" stroke-width=\"{width}\"{dashes}")
    };
    let opacity = layer.opacity.unwrap_or(1.0);
    let shading = format!("fill=\"{color}\" fill-opacity=\"{}\" fill-rule=\"evenodd\"", layer.opacity.unwrap_or(0.2));
    match layer.shape {
        Shape::Lines(_) | Shape::Rule { .. } => {
            format!("fill=\"none\" {} stroke-opacity=\"{opacity}\"", stroke(layer.size.unwrap_or(1.8)))
        }
        Shape::Markers(_, Marker::Cross) => {
            format!("fill=\"none\" {} stroke-opacity=\"{opacity}\"", stroke(marker_size(layer) / 4.0))
        }
        Shape::Area { outlined: false, .. } => shading,
        Shape::Area { .. } | Shape::Boxes(_) => {
            format!("{shading} {}", stroke(layer.size.unwrap_or(1.2)))
        }
        Shape::Markers(..) | Shape::Text(..) | Shape::Image { .. } => {
            format!("fill=\"{color}\" fill-opacity=\"{opacity}\"")
        }
    }
}

/// Path data through the pixels, with a gap at each `None`. Points that add nothing at the
/// printed precision are left out, which keeps converging runs and straight contours small.
fn polyline(pixels: impl Iterator<Item = Option<[f64; 2]>>) -> String {
    let mut pieces: Vec<Vec<[f64; 2]>> = vec![Vec::new()];
    for pixel in pixels {
        match (pixel, pieces.last_mut()) {
            (Some(pixel), Some(piece)) => {
                let tenths = pixel.map(|coordinate| (10.0 * coordinate).round());
                if matches!(piece[..], [.., first, middle] if between(first, middle, tenths)) {
                    piece.pop();
                }
                piece.push(tenths);
            }
            _ => pieces.push(Vec::new()),
        }
    }
    let mut data = String::new();
    for (index, [x, y]) in pieces.iter().flat_map(|piece| piece.iter().enumerate()) {
        data += &format!("{}{} {}", if index == 0 { 'M' } else { 'L' }, x / 10.0, y / 10.0);
    }
    data
}

fn between(first: [f64; 2], middle: [f64; 2], last: [f64; 2]) -> bool {
    let before = [middle[0] - first[0], middle[1] - first[1]];
    let after = [last[0] - middle[0], last[1] - middle[1]];
    before[0] * after[1] == before[1] * after[0] && before[0] * after[0] + before[1] * after[1] >= 0.0
}

fn marker_size(layer: &Layer) -> f64 {
    layer.size.unwrap_or(7.0)
}

fn symbol(marker: Marker, [x, y]: [f64; 2], size: f64) -> String {
    let half = size / 2.0;
    let (left, top) = (x - half, y - half);
    match marker {
        Marker::Circle => {
            format!("M{left:.1} {y:.1}a{half} {half} 0 1 0 {size} 0a{half} {half} 0 1 0 -{size} 0Z")
        }
        Marker::Square => rectangle([left, top], [x + half, y + half]),
        Marker::Diamond => {
            format!("M{left:.1} {y:.1}l{half} {half}l{half} -{half}l-{half} -{half}Z")
        }
        Marker::Cross => format!("M{left:.1} {top:.1}l{size} {size}m0 -{size}l-{size} {size}"),
    }
}

/// One path for each shade, made of its horizontal runs.
fn image(svg: &mut Svg, view: &View, columns: usize, shades: &[Color]) {
    let mut paths: BTreeMap<Color, String> = BTreeMap::new();
    for (height, row) in shades.chunks(columns).rev().enumerate() {
        let mut start = 0;
        for run in row.chunk_by(Color::eq) {
            let corners = [[start, height], [start + run.len(), height + 1]];
            if let [Some(first), Some(second)] = corners.map(|at| view.corner(at.map(|index| index as f64))) {
                *paths.entry(run[0]).or_default() += &rectangle(first, second);
            }
            start += run.len();
        }
    }
    for (shade, data) in paths {
        svg.path(&data, &format!("fill=\"{shade}\" shape-rendering=\"crispEdges\""));
    }
}
