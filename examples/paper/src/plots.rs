//! The results as SVG.

use std::path::Path;

use anyhow::Result;
use plotters::{
    coord::Shift,
    prelude::*,
    style::text_anchor::{HPos, Pos, VPos},
};

use crate::{
    table::{Row, Table},
    workloads::Workload,
};

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

const FONT: (&str, u32) = ("sans-serif", 15);
const TITLE: (&str, u32) = ("sans-serif", 18);

/// Okabe and Ito's colours, which most readers can tell apart.
fn colour(strategy: &str) -> RGBColor {
    match strategy {
        "bp+rr" => RGBColor(0, 114, 178),
        "default" => RGBColor(86, 180, 233),
        "spanning" => RGBColor(0, 158, 115),
        "scuttlebutt" => RGBColor(230, 159, 0),
        "scuttlebutt-gc" => RGBColor(213, 94, 0),
        "op-based" => RGBColor(204, 121, 167),
        _ => RGBColor(120, 120, 120),
    }
}

fn figure(
    path: &Path,
    title: &str,
    (rows, columns): (usize, usize),
    panel_height: u32,
    mut panel: impl FnMut(usize, &Area<'_>) -> Result<()>,
) -> Result<()> {
    let root = SVGBackend::new(
        path,
        (380 * columns as u32, 40 + panel_height * rows as u32),
    )
    .into_drawing_area();
    root.fill(&WHITE)?;
    for (index, area) in root
        .titled(title, TITLE)?
        .split_evenly((rows, columns))
        .iter()
        .enumerate()
    {
        panel(index, area)?;
    }
    Ok(root.present()?)
}

/// A bar for each strategy, from 1 to its ratio to `bp+rr`, on a logarithmic scale.
fn ratios(
    area: &Area<'_>,
    title: &str,
    rows: &[Row<'_>],
    value: impl Fn(Row<'_>) -> f64,
) -> Result<()> {
    let base = rows
        .iter()
        .find(|row| row.text("strategy") == "bp+rr")
        .map_or(1.0, |row| value(*row));
    let mut chart = ChartBuilder::on(area)
        .caption(title, FONT)
        .margin(8)
        .y_label_area_size(100)
        .build_cartesian_2d((0.15..600.0).log_scale(), rows.len() as f64..0.0)?;
    let style = |side| TextStyle::from(FONT).pos(Pos::new(side, VPos::Center));
    for (row, top) in rows.iter().zip((0..).map(f64::from)) {
        let name = row.text("strategy");
        let ratio = value(*row) / base;
        chart.draw_series([Rectangle::new(
            [(1.0, top + 0.15), (ratio, top + 0.85)],
            colour(name).filled(),
        )])?;
        chart.draw_series([Text::new(
            format!("{ratio:.2}"),
            (ratio.max(1.0) * 1.15, top + 0.5),
            style(HPos::Left),
        )])?;
        chart.draw_series([Text::new(
            name.to_owned(),
            (0.15, top + 0.5),
            style(HPos::Right),
        )])?;
    }
    chart.draw_series([PathElement::new(
        [(1.0, 0.0), (1.0, rows.len() as f64)],
        BLACK,
    )])?;
    Ok(())
}

/// A line for each strategy. The scale starts at zero, or is logarithmic if the values are far apart.
fn lines(
    area: &Area<'_>,
    title: &str,
    rows: &[Row<'_>],
    (x, y): (&str, &str),
    has_legend: bool,
) -> Result<()> {
    let span = |column| {
        rows.iter()
            .map(|row| row.number(column))
            .fold((f64::MAX, 0.0_f64), |(low, high), value| {
                (low.min(value), high.max(value))
            })
    };
    let ((left, right), (low, high)) = (span(x), span(y));
    let mut strategies: Vec<_> = rows.iter().map(|row| row.text("strategy")).collect();
    strategies.sort_unstable();
    strategies.dedup();
    let is_logarithmic = high / low > 50.0;
    let height = |value: f64| if is_logarithmic { value.log10() } else { value };
    let bottom = if is_logarithmic {
        height(low).floor()
    } else {
        0.0
    };
    let headroom = if has_legend {
        0.13 * strategies.len() as f64
    } else {
        0.0
    };
    let top = bottom + (height(high) - bottom) * (1.05 + headroom);
    let mut chart = (ChartBuilder::on(area)
        .caption(title, FONT)
        .margin(14)
        .x_label_area_size(40)
        .y_label_area_size(60))
    .build_cartesian_2d(left..right, bottom..top)?;
    let short = |value: &f64| match *value {
        1e6.. => format!("{}M", value / 1e6),
        1e3.. => format!("{}k", value / 1e3),
        _ => format!("{}", (value * 100.0).round() / 100.0),
    };
    (chart
        .configure_mesh()
        .x_desc(x)
        .label_style(FONT)
        .x_labels(6)
        .y_labels(9)
        .max_light_lines(0))
    .x_label_formatter(&short)
    .y_label_formatter(&|at| match (is_logarithmic, at.fract() == 0.0) {
        (false, _) => short(at),
        (true, true) => short(&10_f64.powf(*at)),
        (true, false) => String::new(),
    })
    .draw()?;
    for strategy in strategies {
        let points = rows
            .iter()
            .filter(|row| row.text("strategy") == strategy)
            .map(|row| (row.number(x), height(row.number(y))));
        let line = LineSeries::new(points, colour(strategy).filled().stroke_width(2)).point_size(3);
        chart
            .draw_series(line)?
            .label(strategy)
            .legend(move |(x, y)| {
                PathElement::new([(x, y), (x + 16, y)], colour(strategy).stroke_width(3))
            });
    }
    if !has_legend {
        return Ok(());
    }
    Ok(chart
        .configure_series_labels()
        .position(SeriesLabelPosition::UpperLeft)
        .label_font(FONT)
        .background_style(WHITE)
        .draw()?)
}

pub fn draw(
    out: &Path,
    micro: &Table,
    metadata: &Table,
    retwis: &Table,
    spanning: &Table,
) -> Result<()> {
    let per_workload = |file: &str, title: &str, topologies: &[&str], value: fn(Row<'_>) -> f64| {
        figure(
            &out.join(file),
            title,
            (2 * topologies.len(), 3),
            230,
            |index, area| {
                let workload = Workload::ALL[index % 6].name();
                let topology = topologies[index / 6];
                ratios(
                    area,
                    &format!("{workload}, {topology}"),
                    &micro.select(&[("workload", &workload), ("topology", topology)]),
                    value,
                )
            },
        )
    };
    per_workload(
        "transmission.svg",
        "Entries sent, as a ratio to bp+rr",
        &["mesh", "tree"],
        |row| row.number("entries"),
    )?;
    per_workload(
        "bytes.svg",
        "Bytes sent with all metadata, as a ratio to bp+rr",
        &["mesh"],
        |row| row.number("bytes"),
    )?;
    per_workload(
        "memory.svg",
        "Entries and metadata held, as a ratio to bp+rr",
        &["mesh"],
        |row| row.number("memory_entries") + row.number("memory_metadata_entries"),
    )?;

    let per_column =
        |file: &str, title: &str, rows: Vec<Row<'_>>, x: &str, panels: &[(&str, &str)]| {
            figure(
                &out.join(file),
                title,
                (1, panels.len()),
                360,
                |index, area| {
                    lines(
                        area,
                        panels[index].0,
                        &rows,
                        (x, panels[index].1),
                        index == 0,
                    )
                },
            )
        };
    let panels = [
        (
            "bytes for each node and round",
            "metadata_bytes_per_node_round",
        ),
        ("percent of the entries sent", "percent_of_entries"),
    ];
    per_column(
        "metadata.svg",
        "Metadata, for a GSet on the mesh",
        metadata.select(&[]),
        "nodes",
        &panels,
    )?;
    let panels = [
        ("bytes for each node and round", "bytes_per_node_round"),
        ("bytes held by a node", "memory_bytes"),
        ("CPU time of all nodes, ms", "cpu_ms"),
    ];
    per_column(
        "retwis.svg",
        "Retwis, second half",
        retwis.select(&[("half", "2")]),
        "zipf",
        &panels,
    )?;
    let panels = [
        (
            "entries for each node and update",
            "entries_per_node_update",
        ),
        (
            "metadata bytes for each node and update",
            "metadata_bytes_per_node_update",
        ),
        ("rounds until an update is everywhere", "mean_rounds"),
    ];
    per_column(
        "spanning.svg",
        "A spanning tree, as the mesh grows",
        spanning.select(&[]),
        "nodes",
        &panels,
    )
}
