//! `sweep`: one workload, run once for each value of one setting.

use std::ffi::OsString;

use serde::Serialize;

use crate::cli::{self, Command};
use crate::failure::Failure;
use crate::job::Job;
use crate::report::page::Page;
use crate::report::table::Table;
use crate::report::{Percentiles, Report, chart, html, text, units};
use crate::{interrupt, output};

/// A comma in the value of one of these is part of a file name.
const FILE_FLAGS: [&str; 5] = ["-P", "--property-file", "--html", "--hgrm", "--store"];

const EXAMPLES: &str = "\
Examples:
  mvcc-bench sweep tpcc --threads 1,2,4 --seconds 2
  mvcc-bench sweep bank --accounts 2,16,1024 --seconds 1 --html sweep.html
  mvcc-bench sweep ycsb --preset a --threads 4 --theta 0,0.6,0.9,1.2 --seconds 1
  mvcc-bench sweep ycsb --preset b -p fieldlength=10,100,1000 --seconds 1 --json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct SweepArgs {
    /// A workload's usual command line, with a list of values for one setting
    #[arg(
        value_name = "WORKLOAD",
        required = true,
        trailing_var_arg = true,
        allow_hyphen_values = true
    )]
    words: Vec<OsString>,
}

#[derive(Serialize)]
struct Sweep {
    setting: String,
    /// The value behind each of `runs`.
    values: Vec<String>,
    runs: Vec<Report>,
}

pub fn run(args: &SweepArgs) -> Result<(), Failure> {
    let Some(list) = List::find(&args.words)? else {
        // This prints the workload's help or its error, if either is the better answer.
        prepare(args.words.clone())?;
        return Err(Failure::Input(
            "sweep needs a list of values for one setting, such as --threads 1,2,4".into(),
        ));
    };
    // Every value is accepted before the first is run.
    let jobs = list
        .values
        .iter()
        .map(|v| prepare(list.with(&args.words, v)));
    let jobs = jobs.collect::<Result<Vec<_>, _>>()?;
    let outputs = jobs[0].outputs.clone();
    if outputs.hgrm.is_some() {
        let message = "--hgrm holds one run, not a sweep: --html draws every run's curve";
        return Err(Failure::Input(message.into()));
    }
    outputs.check_writable()?;
    jobs[0].warn();

    let mut runs = Vec::new();
    for job in jobs {
        runs.push(job.run()?);
        mvcc_core::reclaim();
        if interrupt::requested() {
            break;
        }
    }
    let sweep = Sweep {
        setting: list.setting,
        values: list.values.into_iter().take(runs.len()).collect(),
        runs,
    };
    outputs.print(&sweep, Sweep::text)?;
    output::save(outputs.html.as_deref(), || sweep.html())?;
    sweep.runs.iter().try_for_each(Report::verdict)
}

fn prepare(words: Vec<OsString>) -> Result<Job, Failure> {
    match cli::parse(["mvcc-bench".into()].into_iter().chain(words))? {
        Command::Workload(command) => Job::prepare(command),
        _ => Err(Failure::Input(
            "sweep runs tpcc, ycsb, bank or counter".into(),
        )),
    }
}

/// The one word of the command line that holds a list.
struct List {
    position: usize,
    /// What precedes the values in that word, such as `--threads=` or `fieldcount=`.
    prefix: String,
    setting: String,
    values: Vec<String>,
}

impl List {
    fn find(words: &[OsString]) -> Result<Option<Self>, Failure> {
        let mut lists = (1..words.len()).filter_map(|position| Self::at(words, position));
        match (lists.next(), lists.next()) {
            (Some(first), Some(second)) => Err(Failure::Input(format!(
                "sweep varies one setting, but both {} and {} have lists",
                first.setting, second.setting
            ))),
            (list, _) => Ok(list),
        }
    }

    fn at(words: &[OsString], position: usize) -> Option<Self> {
        let (before, word) = (words[position - 1].to_str()?, words[position].to_str()?);
        let names_file = |flag: &&str| before == *flag || word.starts_with(flag);
        if !word.contains(',') || FILE_FLAGS.iter().any(names_file) {
            return None;
        }
        let (prefix, values) = word.split_at(word.rfind('=').map_or(0, |at| at + 1));
        let name = prefix.rsplit('=').nth(1).unwrap_or(before);
        let name = name
            .strip_prefix("--")
            .or(name.strip_prefix("-p"))
            .unwrap_or(name);
        Some(Self {
            position,
            prefix: prefix.to_owned(),
            setting: name.to_owned(),
            values: values.split(',').map(|v| v.trim().to_owned()).collect(),
        })
    }

    fn with(&self, words: &[OsString], value: &str) -> Vec<OsString> {
        let mut words = words.to_vec();
        words[self.position] = format!("{}{value}", self.prefix).into();
        words
    }
}

impl Sweep {
    fn points(&self) -> impl Iterator<Item = (&str, &Report)> {
        self.values.iter().map(String::as_str).zip(&self.runs)
    }

    fn title(&self) -> String {
        format!("{} by {}", self.runs[0].workload, self.setting)
    }

    fn table(&self, bars: bool) -> Table {
        let headings = [&self.setting, "txn/s"]
            .into_iter()
            .chain(Percentiles::HEADINGS);
        let mut table = Table::new(headings.chain(["attempts/commit", "checks"]));
        for (value, run) in self.points() {
            let verdict = run.verdict().map_or("FAILED", |()| "passed");
            let cells = [value.to_owned(), units::rate(run.txn_per_sec)].into_iter();
            let cells = cells.chain(run.latency_ns.cells());
            let cells = cells.chain([format!("{:.3}", run.attempts_per_commit()), verdict.into()]);
            table.row_with_bar(cells, if bars { run.txn_per_sec } else { 0.0 });
        }
        table
    }

    fn alerts(&self) -> impl Iterator<Item = String> {
        self.points().flat_map(move |(value, run)| {
            let place = move |alert| format!("At {} {value}: {alert}", self.setting);
            run.alerts().into_iter().map(place)
        })
    }

    fn text(&self) -> String {
        let first = &self.runs[0];
        let remarks = self.alerts().chain(first.notes.clone());
        let remarks = remarks.chain([first.machine.summary()]);
        let remarks: String = remarks.map(|remark| text::wrap(&remark)).collect();
        let (title, table) = (text::wrap(&self.title()), self.table(true).text());
        format!("{title}\n{table}\n{remarks}")
    }

    fn html(&self) -> Result<String, Failure> {
        let mut page = Page::new(&self.title());
        self.alerts().for_each(|alert| page.alert(&alert));
        let rates: Vec<_> = self.points().map(|(v, run)| (v, run.txn_per_sec)).collect();
        page.chart(chart::by_setting(&self.setting, &rates)?);
        page.table(&self.table(false));
        for note in &self.runs[0].notes {
            page.paragraph(note);
        }
        page.heading(&format!("Latency by {}", self.setting));
        let curves: Vec<_> = self.points().map(|(v, run)| (v, &run.histogram)).collect();
        page.chart(chart::percentiles(&curves)?);
        html::provenance(&mut page, &self.runs[0]);
        Ok(page.finish())
    }
}
