//! Medians, spread and ratios. The structs here are the JSON form.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Serialize;

use super::cases::Case;
use super::contender::{Contender, Rates, Scale};
use crate::clock::Clock;
use crate::failure::Failure;
use crate::interrupt;
use crate::machine::{self, Machine};
use crate::report::spread::Spread;
use crate::report::table::Table;
use crate::report::{self, text, units};
use crate::workload::Check;

#[derive(Serialize)]
pub struct Comparison {
    round_seconds: f64,
    races: Vec<Race>,
    interrupted: bool,
    command: String,
    clock: Clock,
    machine: Machine,
}

#[derive(Serialize)]
pub struct Race {
    case: String,
    title: String,
    threads: usize,
    unit: &'static str,
    results: Vec<Standing>,
    /// How much of the process was in huge pages at the end, and how much was resident.
    huge_page_bytes: Option<u64>,
    resident_bytes: Option<u64>,
}

#[derive(Serialize)]
struct Standing {
    name: &'static str,
    ours: bool,
    #[serde(flatten)]
    rate: Spread,
    /// The median of each of our contenders, divided by this one's. Below 1, we lose.
    ratios: BTreeMap<&'static str, f64>,
    /// What the writer achieved while the sums were taken.
    #[serde(skip_serializing_if = "Option::is_none")]
    writer: Option<Spread>,
    checks: Vec<Check>,
}

impl Race {
    pub fn new(case: Case, scale: Scale, threads: usize, contenders: &[Contender]) -> Self {
        let sums = case == Case::Sums;
        let spread = |c: &Contender, pick: fn(&Rates) -> f64| {
            Spread::of(c.rounds.iter().map(pick).collect())
        };
        let rate = |c| {
            if sums {
                spread(c, |r| r.background)
            } else {
                spread(c, |r| r.foreground)
            }
        };
        let results = contenders.iter().map(|contender| Standing {
            name: contender.name,
            ours: contender.ours,
            rate: rate(contender),
            ratios: (contenders.iter().filter(|c| c.ours))
                .map(|ours| (ours.name, rate(ours).median / rate(contender).median))
                .collect(),
            writer: sums.then(|| spread(contender, |r| r.foreground)),
            checks: contender.checks(),
        });
        Self {
            case: case.name(),
            title: case.title(scale, threads),
            threads,
            unit: case.unit(),
            results: results.collect(),
            huge_page_bytes: machine::huge_page_bytes(),
            resident_bytes: machine::resident_bytes(),
        }
    }

    fn text(&self) -> String {
        let ours = || self.results.iter().filter(|standing| standing.ours);
        let headings = ["", self.unit, "min", "max"].map(String::from).into_iter();
        let writer = self.results[0]
            .writer
            .as_ref()
            .map(|_| "writer txn/s".into());
        let ratios = ours().map(|ours| format!("{} is", ours.name));
        let mut table = Table::new(headings.chain(writer).chain(ratios));
        for standing in &self.results {
            let Spread {
                median, min, max, ..
            } = standing.rate;
            let writer = standing.writer.as_ref().map(|writer| writer.median);
            let rates = [median, min, max]
                .into_iter()
                .chain(writer)
                .map(units::rate);
            let ratios = ours().map(|ours| match standing.ratios[ours.name] {
                _ if standing.ours => String::new(),
                ratio if ratio < 1.0 => format!("{ratio:.2}x, SLOWER"),
                ratio => format!("{ratio:.2}x, faster"),
            });
            table.row(
                [standing.name.to_owned()]
                    .into_iter()
                    .chain(rates)
                    .chain(ratios),
            );
        }
        format!("{}\n{}\n", self.title, table.text())
    }
}

impl Comparison {
    pub fn new(races: Vec<Race>, round: Duration) -> Self {
        Self {
            round_seconds: round.as_secs_f64(),
            races,
            interrupted: interrupt::requested(),
            command: report::command_line(),
            clock: Clock::in_use(),
            machine: Machine::describe(),
        }
    }

    pub fn verdict(&self) -> Result<(), Failure> {
        if self.races.is_empty() {
            return Err(Failure::Run(
                "interrupted before any round was complete".into(),
            ));
        }
        for race in &self.races {
            for standing in &race.results {
                let place =
                    |cause| Failure::Run(format!("{}, {}: {cause}", race.case, standing.name));
                report::verdict(&standing.checks).map_err(place)?;
            }
        }
        Ok(())
    }

    pub fn text(&self) -> String {
        let rounds = self
            .races
            .first()
            .map_or(0, |r| r.results[0].rate.rounds.len());
        let method = format!(
            "Medians of alternating rounds in one process: {rounds} of {}, after one to warm up. \
             A ratio is our median divided by theirs.",
            units::time(self.round_seconds * 1e9)
        );
        let verdict = match self.verdict() {
            Ok(()) => "Every contender passed its checks.".into(),
            Err(failure) => format!("FAILED: {failure}"),
        };
        let cut_short = "Interrupted: the last table may rest on fewer rounds.";
        let remarks = [method, verdict, self.machine.summary()].into_iter();
        let remarks = remarks.chain(self.interrupted.then(|| cut_short.into()));
        let tables = self.races.iter().map(Race::text);
        tables.chain(remarks.map(|r| text::wrap(&r))).collect()
    }
}
