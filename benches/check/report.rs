//! The results as Markdown: every scenario, then the ratios between them.

use crate::load::Sample;

pub const HEALTH: &str = "Health call";
pub const CHECK: &str = "Check, uniform keys";
pub const AS_JSON: &str = "Check as JSON";
pub const SKEWED: &str = "Check, skewed keys";
pub const ALLOWLIST: &str = "Check, full allowlist";
pub const WITH_WRITES: &str = "Check with 1% writes";
pub const COLD: &str = "Check, first second of a replica";
pub const CRAMPED: &str = "Check, cache a tenth of the data";
pub const RESOLVE: &str = "ResolveShortcut, skewed keys";
pub const BATCH: &str = "BatchCheck of 100";
pub const BATCH_UNCACHED: &str = "BatchCheck of 100, cache off";
pub const UNCACHED: &str = "Check, cache off";
pub const CERBOS: &str = "Cerbos, uniform keys";
pub const CHECK_ALONE: &str = "Check, one in flight";
pub const UNCACHED_ALONE: &str = "Check, one in flight, cache off";
/// In the order of `Listing::ALL`.
pub const PAGES: [[&str; 2]; 4] = [
    ["First page of 100,000 shortcuts", "First page of 1,000,000 shortcuts"],
    ["Last page of 100,000 shortcuts", "Last page of 1,000,000 shortcuts"],
    ["First page of 10,000 members", "First page of 100,000 members"],
    ["Last page of 10,000 members", "Last page of 100,000 members"],
];
pub const SEARCHES: [&str; 6] = [
    "Search 1,000,000 shortcuts, rare word",
    "Search 1,000,000 shortcuts, rare word and common word",
    "Search 1,000,000 shortcuts, no match",
    "Search 1,000,000 shortcuts, word in all",
    "Search 1,000,000 shortcuts, word in one of 50",
    "Search 1,000,000 shortcuts, word in 100,000 neighbours",
];
pub const IMPORTS: [&str; 2] = ["Imported rows", "Imported rows, no search index"];

/// Each figure is the median over the rounds.
pub struct Row {
    pub name: &'static str,
    pub rate: f64,
    pub p99_ms: f64,
    p50_ms: f64,
    worst_p99_ms: f64,
    database_cpu: f64,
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
            worst_p99_ms: sorted(&|sample| sample.latency.value_at_quantile(0.99) as f64 / 1e3)
                [samples.len() - 1],
            database_cpu: sorted(&|sample| sample.database_cpu)[middle],
            rate_range,
            peak_mib,
        }
    }
}

pub fn print(rows: &[Row]) {
    println!(
        "| Scenario | Calls a second | Slowest to fastest round | p50, ms | p99, ms | Worst round's p99 | PostgreSQL's CPU, µs a call | Peak memory, MiB |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    for Row {
        name,
        rate,
        p50_ms,
        p99_ms,
        worst_p99_ms,
        database_cpu,
        rate_range: (low, high),
        peak_mib,
    } in rows
    {
        let memory = peak_mib.map_or("-".to_owned(), |mib| format!("{mib:.0}"));
        println!(
            "| {name} | {rate:.0} | {low:.0} to {high:.0} | {p50_ms:.2} | {p99_ms:.2} | {worst_p99_ms:.2} | {database_cpu:.1} | {memory} |"
        );
    }

    let find = |name| rows.iter().find(|row| row.name == name);
    let compare = |what: &str, figure: fn(&Row) -> f64, a, b| {
        if let Some((top, bottom)) = find(a).zip(find(b)) {
            println!("| {what} | {a} | {b} | {:.2} |", figure(top) / figure(bottom));
        }
    };
    println!("\n| Figure | Of | Over | Ratio |\n|---|---|---|--:|");
    for (a, b) in [
        (CHECK, UNCACHED),
        (CHECK, CERBOS),
        (CHECK, HEALTH),
        (AS_JSON, CHECK),
        (BATCH, BATCH_UNCACHED),
        (RESOLVE, SKEWED),
        (WITH_WRITES, CHECK),
        (COLD, UNCACHED),
        (CRAMPED, UNCACHED),
        (IMPORTS[0], IMPORTS[1]),
    ] {
        compare("Rate", |row| row.rate, a, b);
    }
    compare("p99", |row| row.p99_ms, CHECK_ALONE, UNCACHED_ALONE);
    for [small, large] in PAGES {
        compare("p50", |row| row.p50_ms, large, small);
    }
    for search in SEARCHES {
        compare("p50", |row| row.p50_ms, search, PAGES[0][1]);
    }
}
