//! Figures are well-formed and put data where the axes say, whatever the input.

use amn_plot::{Color, Error, Figure, Grid, Layer, Marker, Plot, Scale};
use roxmltree::Document;

fn every_layer(low: f64, high: f64) -> Vec<Layer> {
    let points = [[low, high], [high, low], [high, high]];
    let grid = Grid::new([0.0, 1.0], [0.0, 1.0], 2, vec![low, high, high, low]).unwrap();
    vec![
        Layer::line(points).size(low).opacity(high),
        Layer::steps(points),
        Layer::markers(points, Marker::Cross),
        Layer::boxes([[points[0], points[1]]]),
        Layer::polygon(points),
        Layer::band([[low, low, high], [high, low, high]]),
        Layer::horizontal(low),
        Layer::vertical(high),
        Layer::contours(&grid, [low, 0.5]),
        Layer::region(&grid, high),
        Layer::image(2, [low, high]).unwrap(),
        Layer::text(points[0], "here"),
    ]
}

#[test]
fn awkward_numbers_give_well_formed_documents() {
    let awkward = [0.0, -1.0, 1.0, 1.0 + 1e-15, 5e-324, f64::MAX, f64::MIN, f64::INFINITY, f64::NAN];
    for (low, high) in awkward.iter().flat_map(|&low| awkward.map(|high| (low, high))) {
        for layer in every_layer(low, high) {
            let plot = Plot::new().layer(layer.label("data")).y_scale(Scale::Log);
            let fixed = plot.clone().x_range([low, high]).y_range([low, high]).equal_aspect();
            let svg = Figure::row([plot, fixed]).to_svg();
            Document::parse(&svg).unwrap();
            assert!(!svg.contains("NaN") && !svg.contains("inf"), "{low} {high}\n{svg}");
        }
    }
}

#[test]
fn text_stays_text() {
    let words = "</text><b>a & \"b\" ]]> \u{1}";
    let plot = Plot::new().title(words).x_label(words).y_label(words);
    let svg = Figure::from(plot.layer(Layer::text([0.0, 0.0], words).label(words))).title(words).to_svg();
    let document = Document::parse(&svg).unwrap();
    let shown = words.replace('\u{1}', "\u{fffd}");
    let texts = document.descendants().filter(|node| node.has_tag_name("text"));
    assert_eq!(texts.filter(|node| node.text() == Some(&shown)).count(), 6);
}

#[test]
fn a_point_lies_at_its_ticks_and_a_gap_breaks_the_line() {
    let line = Layer::line([[4.0, 100.0], [5.0, 1.0], [6.0, 0.0], [7.0, 1.0], [8.0, 10.0]]);
    let plot = Plot::new().x_range([0.0, 10.0]).y_range([1.0, 1e3]).y_scale(Scale::Log);
    let svg = plot.layer(line.color(Color::RED)).to_svg();
    let document = Document::parse(&svg).unwrap();
    let red = Color::RED.to_string();
    let path = document.descendants().find(|node| node.attribute("stroke") == Some(&red)).unwrap();
    let data = path.attribute("d").unwrap();
    assert_eq!(data.matches('M').count(), 2);
    let start: Vec<f64> = data[1..].split([' ', 'L']).take(2).map(|n| n.parse().unwrap()).collect();
    let tick = |label: &str, coordinate: &str| -> f64 {
        let node = document.descendants().find(|node| node.text() == Some(label)).unwrap();
        node.attribute(coordinate).unwrap().parse().unwrap()
    };
    assert!((start[0] - tick("4", "x")).abs() < 0.2);
    // A label's baseline lies a little below its tick.
    assert!((start[1] - tick("100", "y")).abs() < 5.0);
}

#[test]
fn ragged_data_is_refused() {
    assert!(matches!(Layer::image(3, [0.0; 7]), Err(Error::Shape { values: 7, columns: 3, .. })));
    assert!(Layer::image(0, []).is_err());
    assert!(Grid::from_fn([0.0, 1.0], [0.0, 1.0], 1, |_| 0.0).is_err());
    assert_eq!(Grid::from_fn([1.0, 0.0], [0.0, 1.0], 5, |_| 0.0), Err(Error::Range([1.0, 0.0])));
}
