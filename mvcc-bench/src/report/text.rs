//! The summary for a terminal or a pipe. It holds no control codes.

use super::table::Table;
use super::{Percentiles, Report, units};
use crate::output::printable;
use crate::run::Latencies;

const LINE_WIDTH: usize = 96;
const MOST_HISTOGRAM_ROWS: usize = 10;

pub fn render(report: &Report) -> String {
    let settings = report.settings().map(|(k, v)| format!("{k}={v}"));
    let mut text = format!("{}\n", headline(report));
    text += &wrap(&settings.collect::<Vec<_>>().join(" "));
    text += &format!(
        "\n{} txn/s: {} commits, {} conflicts, {} intended rollbacks\n",
        units::rate(report.txn_per_sec),
        units::count(report.commits),
        units::count(report.conflicts),
        units::count(report.rollbacks),
    );
    text.extend(report.alerts().iter().map(|alert| wrap(alert)));
    text += &format!("\n{}\n", operations(report).text());
    text += &format!("{}\n", histogram(&report.histogram).text());
    text += &engine(report);
    for check in &report.checks {
        text += &wrap(&match &check.detail {
            None => format!("passed: {}", check.name),
            Some(detail) => format!("FAILED: {}: {detail}", check.name),
        });
    }
    text.push('\n');
    text.extend(report.remarks().iter().map(|remark| wrap(remark)));
    text + &wrap(&report.machine.summary())
}

pub fn headline(report: &Report) -> String {
    let plural = if report.threads == 1 { "" } else { "s" };
    let length = units::time(report.seconds * 1e9);
    format!(
        "{} on {} thread{plural} for {length}",
        report.workload, report.threads
    )
}

pub fn operations(report: &Report) -> Table {
    let headings = ["operation", "count"]
        .into_iter()
        .chain(Percentiles::HEADINGS);
    let mut table = Table::new(headings.chain(["attempts/commit", "most attempts"]));
    for operation in report.operations.iter().filter(|o| o.count > 0) {
        let cells = [operation.name.to_owned(), units::count(operation.count)];
        table.row(
            cells
                .into_iter()
                .chain(operation.latency_ns.cells())
                .chain([
                    format!("{:.3}", operation.attempts_per_commit),
                    units::count(operation.max_attempts),
                ]),
        );
    }
    table
}

/// Rows end at 1, 2 and 5 times a power of ten. The last takes the rest of the tail.
fn histogram(latencies: &Latencies) -> Table {
    let mut table = Table::new(["latency", "share"]);
    let edges = (0..19).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u64.pow(power)));
    let mut edges = edges.skip_while(|&edge| edge < latencies.min());
    let (mut rows, mut shown, mut previous) = (0, 0, 0);
    while shown < latencies.len() {
        rows += 1;
        let (label, through) = match edges.next().filter(|_| rows < MOST_HISTOGRAM_ROWS) {
            Some(edge) => {
                previous = edge;
                ("up to", latencies.count_between(0, edge))
            }
            None => ("over", latencies.len()),
        };
        let share = (through - shown) as f64 / latencies.len() as f64;
        let label = format!("{label} {}", units::time(previous as f64));
        table.row_with_bar([label, format!("{:.3}%", share * 100.0)], share);
        shown = through;
    }
    table
}

fn engine(report: &Report) -> String {
    let causes = report.engine.causes();
    let causes = causes.map(|(cause, count)| format!("{} {cause}", units::count(count)));
    let mut text = format!("conflicts by cause: {}\n", causes.join(", "));
    let spots: Vec<_> = (report.engine.hot_spots.iter().take(3))
        .map(|spot| format!("{} ({})", spot.name, units::count(spot.conflicts)))
        .collect();
    if !spots.is_empty() {
        text += &wrap(&format!("hottest: {}", spots.join(", ")));
    }
    if report.peak_rss_bytes > 0 {
        text += &format!("peak memory: {}\n", units::bytes(report.peak_rss_bytes));
    }
    text + "\n"
}

/// Breaks a paragraph into lines, and indents all but the first.
pub fn wrap(paragraph: &str) -> String {
    let (mut text, mut column) = (String::new(), 0);
    for word in printable(paragraph).split(' ') {
        let length = word.chars().count();
        if column > 0 && column + 1 + length > LINE_WIDTH {
            text += "\n  ";
            column = 2;
        } else if column > 0 {
            text.push(' ');
            column += 1;
        }
        text += word;
        column += length;
    }
    text + "\n"
}

#[test]
fn the_histogram_accounts_for_every_transaction() {
    let mut latencies = Latencies::new(3).unwrap();
    for (nanoseconds, count) in [(80, 6), (150, 3), (9_000_000_000, 1)] {
        latencies.record_n(nanoseconds, count).unwrap();
    }
    let text = histogram(&latencies).text();
    let lines: Vec<_> = text
        .lines()
        .map(|l| l.trim_end_matches(['█', ' ']))
        .collect();
    assert_eq!(
        lines[1..3],
        ["up to 100 ns  60.000%", "up to 200 ns  30.000%"]
    );
    assert_eq!(lines[10..], ["over 50 µs    10.000%"]);
}
