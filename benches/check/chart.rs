//! Draws the bar chart in docs/benchmarks.md.

use crate::report::{
    CERBOS, CHECK, HEALTH, MERGED, OPENFGA, OPENFGA_BEST, P99_MS, RATE, Row, UNCACHED, WITH_WRITES,
};

const BARS: [&str; 8] =
    [HEALTH, MERGED, CHECK, WITH_WRITES, UNCACHED, OPENFGA_BEST, CERBOS, OPENFGA];
const LONGEST_BAR: f64 = 380.0;

pub fn draw(rows: &[Row]) -> String {
    let rows: Vec<_> =
        BARS.iter().filter_map(|name| rows.iter().find(|row| row.name == *name)).collect();
    let fastest = rows.iter().map(|row| row.median(RATE)).fold(1.0, f64::max);
    let bar = |(index, row): (usize, &&Row)| {
        let (name, rate, p99_ms) = (row.name, row.median(RATE), row.median(P99_MS));
        let (top, width) = (44 + 30 * index, rate / fastest * LONGEST_BAR);
        let colour =
            if name.starts_with("Check") || name == MERGED { "#1f6feb" } else { "#9aa4af" };
        let (baseline, after) = (top + 15, 178.0 + width);
        format!(
            r#"<text x="162" y="{baseline}" text-anchor="end">{name}</text>
<rect x="170" y="{top}" width="{width:.0}" height="21" fill="{colour}"/>
<text x="{after:.0}" y="{baseline}">{rate:.0} (p99 {p99_ms:.1} ms)</text>
"#
        )
    };
    let (bars, height): (String, _) =
        (rows.iter().enumerate().map(bar).collect(), 52 + 30 * rows.len());
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="720" height="{height}" font-family="sans-serif" font-size="13">
<rect width="720" height="{height}" fill="white"/>
<text x="16" y="26" font-size="15" font-weight="bold">Calls a second, 64 in flight</text>
{bars}</svg>
"#
    )
}
