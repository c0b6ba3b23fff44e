//! The rates and sizes that matter to a program that runs for months, each beside its target.
//!
//! `cargo bench -p mvcc-bench --bench endurance [-- NAME...]` runs the cases whose names contain one of
//! the words, or all of them. Each runs in a process of its own, so that its resident memory owes
//! nothing to the others. The exit status is 1 if a target was missed, and 2 for bad arguments.

mod churn;
mod crowd;
mod figure;
mod footprint;
mod gauges;
mod holders;
mod large_values;
mod load;
mod progress;
mod worker;

use std::process::{Command, ExitCode};

use figure::Figure;

type Case = (&'static str, fn() -> Vec<Figure>);

const CASES: &[Case] = &[
    ("progress/starvation", progress::starvation),
    ("progress/large-writer", progress::large_writer),
    ("progress/64-threads", progress::many_threads),
    ("memory/held-snapshot", holders::snapshot),
    ("memory/open-txn", holders::open_txn),
    ("memory/slow-reader", holders::slow_reader),
    ("memory/sleeper", holders::sleeper),
    ("memory/overlapping", holders::overlapping),
    ("memory/one-object", churn::one_object),
    ("memory/unread-updates", churn::unread_updates),
    ("memory/hash-keys", churn::hash_keys),
    ("memory/ordered-keys", churn::ordered_keys),
    ("memory/keys-under-snapshot", churn::keys_under_snapshot),
    ("memory/probes", churn::probes),
    ("memory/queue", churn::queue),
    ("memory/short-lived-threads", churn::short_lived_threads),
    ("memory/large-values-1-thread", large_values::one_thread),
    ("memory/large-values-16-threads", large_values::many_threads),
    ("memory/large-values-snapshots", large_values::snapshots),
    ("footprint/allocations", footprint::allocations),
    ("footprint/object", footprint::object),
    ("footprint/collections", footprint::collections),
    ("crowd/idle", crowd::idle),
    ("crowd/once-busy", crowd::once_busy),
    ("crowd/sleeping", crowd::sleeping),
];

/// Tells a child process which case is its own.
const CHILD: &str = "--child";

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let outcome = match arguments[..] {
        [CHILD, name] => run_here(name),
        [worker::ARGUMENT, name] => crowd::serve(name).map(|()| true),
        // `cargo test --benches` leaves the flag out, and builds without optimisation.
        _ if !arguments.contains(&"--bench") => {
            println!("nothing measured; run `cargo bench -p mvcc-bench --bench endurance`");
            Ok(true)
        }
        _ => select(&arguments).and_then(|names| run_apart(&names)),
    };
    match outcome {
        Ok(all_met) => ExitCode::from(u8::from(!all_met)),
        Err(message) => {
            eprintln!("error: {message}");
            ExitCode::from(2)
        }
    }
}

fn unknown(word: &str) -> String {
    let names: Vec<&str> = CASES.iter().map(|case| case.0).collect();
    format!("no case matches `{word}`; there are {}", names.join(", "))
}

fn select(arguments: &[&str]) -> Result<Vec<&'static str>, String> {
    let words = || arguments.iter().filter(|&&word| word != "--bench");
    let names = || CASES.iter().map(|case| case.0);
    if let Some(word) = words().find(|&word| !names().any(|name| name.contains(word))) {
        return Err(unknown(word));
    }
    let wanted = |name: &&str| words().count() == 0 || words().any(|word| name.contains(word));
    Ok(names().filter(wanted).collect())
}

fn run_here(name: &str) -> Result<bool, String> {
    let case = CASES.iter().find(|case| case.0 == name);
    let figures = case.ok_or_else(|| unknown(name))?.1();
    figures.iter().for_each(|figure| println!("  {figure}"));
    Ok(figures.iter().all(Figure::is_met))
}

fn run_apart(names: &[&str]) -> Result<bool, String> {
    let failed = |cause| format!("cannot start a process for a case: {cause}");
    let program = std::env::current_exe().map_err(failed)?;
    let mut missed = Vec::new();
    for &name in names {
        println!("{name}");
        let child = Command::new(&program).args([CHILD, name]).status();
        let status = child.map_err(failed)?;
        if !matches!(status.code(), Some(0 | 1)) {
            println!("  did not finish: {status}");
        }
        if !status.success() {
            missed.push(name);
        }
    }
    match missed[..] {
        [] => println!("\nEvery target is met."),
        _ => println!("\nMissed: {}", missed.join(", ")),
    }
    Ok(missed.is_empty())
}
