//! The cells that are known to grow faster, and why that is accepted.

use super::cell::Cell;
use super::schedule::Between::{OwnWrites, RelatedCommits, UnrelatedCommits};
use super::schedule::Frame::{DeepBlocks, KeptBlocks, OneTransaction, OrElse, UndoneBlocks};
use crate::Isolation::ReadCommitted;

pub(super) fn accepted(cell: &Cell) -> Option<&'static str> {
    let schedule = cell.schedule;
    match (cell.operation.name, schedule.frame, schedule.between) {
        ("trim_history+write", ..) if cell.situation.name == "beside many snapshots" => {
            Some("each call walks the object's history, and every snapshot keeps a version in it")
        }
        ("for_each_mut", OneTransaction | KeptBlocks | OrElse | DeepBlocks, RelatedCommits)
            if schedule.level == ReadCommitted =>
        {
            Some("each call writes, and so keeps, the key that the last commit added")
        }
        ("for_each_mut" | "index range.next", UndoneBlocks | OrElse, OwnWrites)
        | ("clear+extend", KeptBlocks, UnrelatedCommits) => {
            Some("it grows up to 22 times from n = 400, and within the limit from n = 1,200")
        }
        _ => None,
    }
}
