//! Futures of `try_wait_for_async`, polled by hand.

use std::cell::Cell;
use std::rc::Rc;
use std::task::Poll;
use std::time::Duration;

use mvcc_core::{Error, Isolation, Options};
use mvcc_tests::{Payload, Task};

use super::Program;
use super::waiting_body::{Alternative, WaitingBody};
use crate::reference::{Time, Transaction};

const MOST_SLEEPERS: usize = 6;
/// Far more polls than waking each sleeper for each other one's commit would take.
const MOST_POLLS: usize = 1000;
/// The timer thread may have chosen a consumer, and not yet have called its waker.
const WAKE_UP_IN_FLIGHT: Duration = Duration::from_secs(2);
/// Stands for an error of the body's own.
const FAILURE: Error = Error::AttemptLimit;

pub struct Sleeper<P> {
    name: String,
    body: Rc<WaitingBody<P>>,
    task: Task<'static, Result<(), Error>>,
    /// Those of the body's last run, until the poll that made it has been judged.
    answers: Rc<Cell<Option<Vec<String>>>>,
    /// Whether it gives an error where its body succeeds.
    fails: bool,
    /// An item wakes one consumer, so the others may sleep until that one has been polled.
    is_consumer: bool,
    /// When its body was last known to decline.
    declined_at: Time,
}

impl<P: Payload> Program<'_, P> {
    pub(super) fn sleeper_step(&mut self) {
        let count = self.sleepers.len();
        match self.rng.below(10) {
            0..5 if count < MOST_SLEEPERS => self.add_sleeper(),
            _ if count == 0 => {}
            0 | 5 => {
                let sleeper = self.sleepers.remove(self.rng.below(count));
                self.trace.note(format_args!("{}: dropped", sleeper.name));
            }
            1 | 6 | 7 => {
                let index = self.rng.below(count);
                self.poll(index);
            }
            _ => self.settle(),
        }
    }

    /// Every sleeper whose body would now succeed has been woken, consumers aside.
    pub(super) fn check_sleepers(&mut self) {
        for index in 0..self.sleepers.len() {
            let sleeper = &self.sleepers[index];
            if !sleeper.is_consumer && !sleeper.task.is_woken() && self.would_succeed(index) {
                self.lost_wake_up(index);
            }
        }
    }

    /// Polls whatever is woken until nothing is. Then no body would succeed, not even a consumer's.
    pub(super) fn settle(&mut self) {
        self.check_sleepers();
        for _ in 0..MOST_POLLS {
            let mut indices = 0..self.sleepers.len();
            let woken = indices
                .clone()
                .find(|&it| self.sleepers[it].task.is_woken());
            let Some(index) = woken.or_else(|| indices.find(|&it| self.would_succeed(it))) else {
                return;
            };
            if !self.sleepers[index].task.is_woken_within(WAKE_UP_IN_FLIGHT) {
                self.lost_wake_up(index);
            }
            self.poll(index);
            self.check_sleepers();
        }
        panic!("the sleepers wake each other without end");
    }

    fn would_succeed(&mut self, index: usize) -> bool {
        let (sleeper, now) = (&mut self.sleepers[index], self.history.now());
        let succeeds = sleeper.declined_at < now && sleeper.body.forecast(&self.history).succeeds;
        if !succeeds {
            sleeper.declined_at = now;
        }
        succeeds
    }

    fn lost_wake_up(&self, index: usize) -> ! {
        let Sleeper { name, body, .. } = &self.sleepers[index];
        let answers = body.forecast(&self.history).answers;
        panic!("{name} sleeps on, though its body would succeed with {answers:?}");
    }

    fn add_sleeper(&mut self) {
        let (name, level) = (self.name("sleeper"), self.level());
        let body = Rc::new(WaitingBody {
            level,
            first: self.alternative(level),
            second: self.rng.one_in(4).then(|| self.alternative(level)),
        });
        self.trace
            .note(format_args!("{name}: at {level:?}, until {}", body.first));
        if let Some(second) = &body.second {
            self.trace.note(format_args!("{name}: or else {second}"));
        }
        let (answers, fails) = (Rc::new(Cell::new(None)), self.rng.one_in(8));
        let shared = (body.clone(), self.data.clone(), answers.clone());
        let task = Task::new(async move {
            let (body, data, last_answers) = shared;
            let options = Options::new().isolation(level);
            let future = options.try_wait_for_async(|tx| {
                let (outcome, answers) = body.run(&data, tx);
                last_answers.set(Some(answers));
                if fails {
                    outcome.map_or(Ok(None), |()| Err(FAILURE))
                } else {
                    Ok(outcome)
                }
            });
            future.await
        });
        self.sleepers.push(Sleeper {
            name,
            body,
            task,
            answers,
            fails,
            is_consumer: false,
            declined_at: 0,
        });
        if !self.rng.one_in(10) {
            self.poll(self.sleepers.len() - 1);
        }
    }

    /// Calls, with the answer that the last one gives now.
    fn alternative(&mut self, level: Isolation) -> Alternative<P> {
        let mut model = Transaction::begin(level, self.history.now());
        let (mut calls, mut unwanted_answer) = (Vec::new(), String::new());
        // A call that gives `()` is no use as the last.
        while calls.is_empty()
            || (calls.len() < 4 && (unwanted_answer == "()" || self.rng.one_in(4)))
        {
            let call = self.choose(&mut model, |operation| operation.is_self_contained);
            unwanted_answer = call.expect(&self.history, &mut model);
            calls.push(call);
        }
        Alternative {
            calls,
            unwanted_answer,
        }
    }

    fn poll(&mut self, index: usize) {
        let sleeper = &mut self.sleepers[index];
        self.trace.note(format_args!("{}: polled", sleeper.name));
        let outcome = sleeper.task.poll();
        let Some(answers) = sleeper.answers.take() else {
            return assert!(outcome.is_pending(), "it ended without running its body");
        };
        self.trace.outcome(format_args!("{answers:?}"));
        let forecast = sleeper.body.forecast(&self.history);
        assert_eq!(answers, forecast.answers, "its answers, and the right ones");
        sleeper.is_consumer = forecast.model.found_queue_empty;
        let Poll::Ready(outcome) = outcome else {
            return assert!(!forecast.succeeds, "its body succeeded, and it goes on");
        };
        if self.sleepers.remove(index).fails && forecast.succeeds {
            assert_eq!(outcome, Err(FAILURE));
        } else if forecast.succeeds {
            self.judge(&forecast.model, &outcome);
        } else {
            self.trace.outcome(format_args!("{outcome:?}"));
            assert_eq!(outcome, Err(Error::NothingToWaitFor));
            assert!(!forecast.model.has_read_anything(), "it has read something");
        }
    }
}
