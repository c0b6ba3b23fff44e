//! One operation, in one situation, on one schedule.

use std::fmt;

use super::operation::Operation;
use super::schedule::{Between, Frame, LEVELS, Schedule};
use super::situation::{self, Situation};
use super::subjects::{self, Subject};
use super::world::World;
use crate::meter::{self, Cost};

/// The members of a subject that does not grow with `n`.
pub(super) const FEW: usize = 4;

/// What grows with `n`, beside the situation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scale {
    CallsAndMembers,
    /// For an operation that visits every member, only one of the two may.
    Calls,
    Members,
}

#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub(super) subject: &'static Subject,
    pub(super) operation: &'static Operation,
    pub(super) scale: Scale,
    pub(super) situation: &'static Situation,
    pub(super) schedule: Schedule,
}

impl Cell {
    /// The whole product.
    pub(super) fn all() -> Vec<Self> {
        let mut cells = Vec::new();
        for subject in subjects::ALL {
            for operation in subject.operations.iter().copied().flatten() {
                let scales: &[_] = match operation.is_linear {
                    true => &[Scale::Calls, Scale::Members],
                    false => &[Scale::CallsAndMembers],
                };
                for &scale in scales {
                    for situation in situation::ALL {
                        let suited = schedules().filter(|schedule| schedule.suits(operation.call));
                        cells.extend(suited.map(|schedule| Self {
                            subject,
                            operation,
                            scale,
                            situation,
                            schedule,
                        }));
                    }
                }
            }
        }
        cells
    }

    pub(super) fn is_alone(&self) -> bool {
        std::ptr::eq(self.situation, &situation::ALL[0])
    }

    pub(super) fn cost(&self, n: usize) -> Cost {
        let (calls, len) = match self.scale {
            Scale::CallsAndMembers => (n, n),
            Scale::Calls => (n, FEW),
            Scale::Members => (1, n),
        };
        let (world, mut cost) = (World::new(self.subject, n, len), None);
        (self.situation.stage)(&world, &mut || {
            cost = Some(meter::cost(|| {
                self.schedule.run(&world, self.operation, calls)
            }));
        });
        cost.expect("every situation runs the work")
    }
}

fn schedules() -> impl Iterator<Item = Schedule> {
    Frame::ALL.into_iter().flat_map(|frame| {
        (Between::ALL.into_iter()).flat_map(move |between| {
            LEVELS.map(|level| Schedule {
                frame,
                between,
                level,
            })
        })
    })
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Schedule {
            frame,
            between,
            level,
        } = self.schedule;
        let (subject, operation, situation) =
            (self.subject.name, self.operation.name, self.situation.name);
        write!(
            f,
            "{subject} / {operation} / {:?} / {situation} / {frame:?} / {between:?} / {level:?}",
            self.scale
        )
    }
}
