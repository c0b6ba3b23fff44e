//! The page for one run.

use super::page::Page;
use super::table::Table;
use super::{Report, chart, text, units};
use crate::failure::Failure;

pub fn render(report: &Report) -> Result<String, Failure> {
    let mut page = Page::new(&text::headline(report));
    let failed = super::verdict(&report.checks).err().map(|f| f.to_string());
    for alert in report.alerts().iter().chain(&failed) {
        page.alert(alert);
    }
    page.facts("tiles", tiles(report));

    page.heading("Latency");
    let curves: Vec<_> = (report.operations.iter().map(|o| (o.name, &o.histogram))).collect();
    page.chart(chart::percentiles(&curves)?);
    page.table(&text::operations(report));
    for remark in report.remarks() {
        page.paragraph(&remark);
    }

    page.heading("Throughput over time");
    page.chart(chart::throughput(&report.timeline)?);

    page.heading("Conflicts by cause");
    page.table(&conflicts("cause", report.engine.causes()));
    page.paragraph(
        "Read: something that the transaction read had changed. Write: a later transaction had \
         already read what it would replace; such a commit is often tried again without running \
         the body again. Range: a key had appeared in, or left, a stretch that it had looked at.",
    );

    page.heading("Hottest objects");
    let spots = &report.engine.hot_spots;
    if spots.is_empty() {
        page.paragraph("No named object or collection met a conflict.");
    } else {
        let counts = spots.iter().map(|spot| (&*spot.name, spot.conflicts));
        page.table(&conflicts("object", counts));
    }

    page.heading("Checks");
    let checks = report.checks.iter().map(|check| match &check.detail {
        None => (&*check.name, "passed".to_owned()),
        Some(detail) => (&*check.name, format!("FAILED: {detail}")),
    });
    page.facts("checks", checks);

    provenance(&mut page, report);
    page.heading("Settings");
    page.facts("list", report.settings());
    Ok(page.finish())
}

pub fn provenance(page: &mut Page, report: &Report) {
    page.heading("Command and machine");
    let facts = [
        ("command", report.command.clone()),
        ("machine", report.machine.summary()),
    ];
    let warnings = report.warnings.iter().map(|text| ("warning", text.clone()));
    page.facts("list", facts.into_iter().chain(warnings));
}

fn tiles(report: &Report) -> Vec<(&'static str, String)> {
    let [p50, p99, ..] = report.latency_ns.cells();
    let passed = report.checks.iter().filter(|check| check.passed).count();
    let mut tiles = vec![
        ("transactions/s", units::rate(report.txn_per_sec)),
        ("p50", p50),
        ("p99", p99),
        (
            "attempts/commit",
            format!("{:.3}", report.attempts_per_commit()),
        ),
        (
            "checks passed",
            format!("{passed} of {}", report.checks.len()),
        ),
    ];
    if report.peak_rss_bytes > 0 {
        tiles.push(("peak memory", units::bytes(report.peak_rss_bytes)));
    }
    tiles
}

fn conflicts<'a>(heading: &str, counts: impl IntoIterator<Item = (&'a str, u64)>) -> Table {
    let mut table = Table::new([heading, "conflicts"]);
    for (name, count) in counts {
        table.row_with_bar([name.to_owned(), units::count(count)], count as f64);
    }
    table
}
