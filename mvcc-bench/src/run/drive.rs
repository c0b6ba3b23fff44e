//! The loops in which a thread runs transactions: flat out, or on a schedule.

use std::time::{Duration, Instant};
use std::{hint, thread};

use super::sampler::Sampler;
use super::{Control, Tally};
use crate::failure::Failure;
use crate::machine;
use crate::workload::{Seat, Worker};

/// A sleep may overrun by about this much, so the last stretch of a wait is spent awake.
const SLEEP_MARGIN: Duration = Duration::from_micros(300);
/// A sleeper looks this often whether the run was stopped.
const LONGEST_SLEEP: Duration = Duration::from_millis(50);

pub fn run(
    worker: &mut impl Worker,
    tally: &mut Tally,
    seat: Seat,
    control: &Control,
    start: Instant,
) -> Result<(), Failure> {
    let deadline = control.settings.duration.map(|limit| start + limit);
    let result = match control.settings.rate {
        Some(rate) if !seat.is_background() => {
            let schedule = Schedule {
                start,
                rate,
                deadline,
            };
            paced(worker, tally, seat, control, &schedule)
        }
        _ => flat_out(worker, tally, seat, control, deadline),
    };
    control.publish(seat, tally.transactions);
    result
}

/// Runs batches of transactions, and times the last of each on behalf of the whole batch.
fn flat_out(
    worker: &mut impl Worker,
    tally: &mut Tally,
    seat: Seat,
    control: &Control,
    deadline: Option<Instant>,
) -> Result<(), Failure> {
    let mut last_clock = Instant::now();
    let mut sampler = Sampler::new(control.settings.time_every, seat, last_clock);
    let mut claimed = 0;
    loop {
        if claimed == 0 {
            claimed = control.claim(seat);
            if claimed == 0 {
                return Ok(());
            }
        }
        let batch = sampler.next_batch().min(claimed);
        let mut untimed = 0;
        while untimed + 1 < batch && !control.stopped() {
            let outcome = worker.transact()?;
            tally.count(outcome, worker.further_operations());
            untimed += 1;
        }

        let began = Instant::now();
        let outcome = worker.transact()?;
        let ended = Instant::now();
        let further = worker.further_operations();
        tally.count(outcome, further);
        tally.time(outcome, further, ended - began, untimed + 1);
        if untimed > 0 {
            tally.longest_untimed = tally.longest_untimed.max(began - last_clock);
        }

        last_clock = ended;
        claimed -= untimed + 1;
        sampler.adapt(ended, tally.transactions);
        control.publish(seat, tally.transactions);
        if control.stopped() || deadline.is_some_and(|deadline| ended >= deadline) {
            return Ok(());
        }
    }
}

struct Schedule {
    start: Instant,
    rate: f64,
    deadline: Option<Instant>,
}

/// Transaction `n` of the run is due at `n / rate`, and the threads take them in turn. One that
/// starts late is charged the delay, so a stall shows in every transaction that it held up.
fn paced(
    worker: &mut impl Worker,
    tally: &mut Tally,
    seat: Seat,
    control: &Control,
    schedule: &Schedule,
) -> Result<(), Failure> {
    let crowded = seat.threads > machine::cores();
    let total = control.settings.transactions.unwrap_or(u64::MAX);
    let mut now = Instant::now();
    for number in (seat.index as u64..total).step_by(seat.threads) {
        let due = schedule.start + Duration::from_secs_f64(number as f64 / schedule.rate);
        let wake = schedule.deadline.map_or(due, |deadline| due.min(deadline));
        while now < wake && !control.stopped() {
            pause(wake - now, crowded);
            now = Instant::now();
        }
        // Having overslept the deadline, a thread still owes the transaction that it waited for.
        let past = |moment| schedule.deadline.is_some_and(|deadline| moment >= deadline);
        if control.stopped() || past(due) {
            break;
        }
        let outcome = worker.transact()?;
        now = Instant::now();
        let further = worker.further_operations();
        tally.count(outcome, further);
        tally.time(outcome, further, now - due, 1);
        control.publish(seat, tally.transactions);
        if past(now) {
            break;
        }
    }
    Ok(())
}

fn pause(left: Duration, crowded: bool) {
    if left > SLEEP_MARGIN {
        thread::sleep((left - SLEEP_MARGIN).min(LONGEST_SLEEP));
    } else if crowded {
        thread::yield_now();
    } else {
        hint::spin_loop();
    }
}
