//! The results as Markdown: every scenario, then the ratios that we hold ourselves to.

use crate::{load::Sample, workloads::BATCH_SIZE};

pub const HEALTH: &str = "Health call";
pub const CHECK: &str = "Check, uniform keys";
pub const SKEWED: &str = "Check, skewed keys";
pub const ALLOWLIST: &str = "Check, full allowlist";
pub const WITH_WRITES: &str = "Check with 1% writes";
pub const SMALL: &str = "Check at 100,000 shortcuts";
pub const BATCH: &str = "BatchCheck of 100";
pub const UNBATCHED: &str = "One query a call";
pub const CERBOS: &str = "Cerbos, uniform keys";
pub const CHECK_ALONE: &str = "Check, one in flight";
pub const CERBOS_ALONE: &str = "Cerbos, one in flight";
/// In the order of `Listing::ALL`.
pub const PAGES: [[&str; 2]; 4] = [
    ["First page of 100,000 shortcuts", "First page of 1,000,000 shortcuts"],
    ["Last page of 100,000 shortcuts", "Last page of 1,000,000 shortcuts"],
    ["First page of 10,000 members", "First page of 100,000 members"],
    ["Last page of 10,000 members", "Last page of 100,000 members"],
];

/// Each figure is the median over the rounds.
pub struct Row {
    pub name: &'static str,
    pub rate: f64,
    pub p99_ms: f64,
    p50_ms: f64,
    rate_range: (f64, f64),
    peak_mib: Option<f64>,
}

impl Row {
    pub fn new(name: &'static str, samples: &[Sample], peak_mib: Option<f64>) -> Self {
        let sorted = |figure: &dyn Fn(&Sample) -> f64| {
            let mut figures: Vec<_> = samples.iter().map(figure).collect();
            figures.sort_by(f64::total_cmp);
            figures
        };
        let middle = samples.len() / 2;
        let latency_ms = |quantile| {
            sorted(&|sample| sample.latency.value_at_quantile(quantile) as f64 / 1e3)[middle]
        };
        let rates = sorted(&|sample| sample.rate);
        let rate_range = (rates[0], rates[rates.len() - 1]);
        Self {
            name,
            rate: rates[middle],
            p50_ms: latency_ms(0.5),
            p99_ms: latency_ms(0.99),
            rate_range,
            peak_mib,
        }
    }
}

pub fn print(rows: &[Row]) {
    println!(
        "| Scenario | Calls a second | Slowest to fastest round | p50, ms | p99, ms | Peak memory, MiB |"
    );
    println!("|---|--:|--:|--:|--:|--:|");
    for Row { name, rate, p50_ms, p99_ms, rate_range: (low, high), peak_mib } in rows {
        let memory = peak_mib.map_or("-".to_owned(), |mib| format!("{mib:.0}"));
        println!(
            "| {name} | {rate:.0} | {low:.0} to {high:.0} | {p50_ms:.2} | {p99_ms:.2} | {memory} |"
        );
    }

    let find = |name| rows.iter().find(|row| row.name == name);
    let ratio = |figure: fn(&Row) -> f64, a, b| Some(figure(find(a)?) / figure(find(b)?));
    let rate = |a, b| ratio(|row| row.rate, a, b);
    let p99 = |a, b| ratio(|row| row.p99_ms, a, b);
    println!("\n| Measure | Result | Must | Aim | Reached |\n|---|--:|--:|--:|---|");
    for (name, label) in [(CHECK, "Check"), (ALLOWLIST, "Check with a full allowlist")] {
        target(&format!("{label}: rate / Cerbos'"), rate(name, CERBOS), 4.0, 8.0);
        target(&format!("{label}: rate / health call's"), rate(name, HEALTH), 0.4, 0.7);
        target(&format!("{label}: p99 / Cerbos'"), p99(name, CERBOS), 1.0, 0.3);
    }
    target("p99 / Cerbos', one call in flight", p99(CHECK_ALONE, CERBOS_ALONE), 1.0, 0.3);
    target(
        "Decisions a second, BatchCheck / Check",
        rate(BATCH, CHECK).map(|calls| calls * BATCH_SIZE as f64),
        2.5,
        10.0,
    );
    target("Rate with 1% writes / without", rate(WITH_WRITES, CHECK), 0.7, 0.9);
    target("Rate at 1,000,000 shortcuts / at 100,000", rate(CHECK, SMALL), 0.8, 0.95);
    let pages =
        PAGES.into_iter().filter_map(|[small, large]| ratio(|row| row.p50_ms, large, small));
    target(
        "Time for a page, workspace ten times larger (worst of four)",
        pages.reduce(f64::max),
        1.5,
        1.1,
    );
    target("Server memory, MiB", find(CHECK).and_then(|row| row.peak_mib), 100.0, 40.0);
}

fn target(measure: &str, result: Option<f64>, must: f64, aim: f64) {
    let Some(result) = result else { return };
    let reaches = |goal| if aim > must { result >= goal } else { result <= goal };
    let reached = [(aim, "aim"), (must, "must")].into_iter().find(|(goal, _)| reaches(*goal));
    println!(
        "| {measure} | {result:.2} | {must} | {aim} | {} |",
        reached.map_or("**neither**", |(_, name)| name)
    );
}
