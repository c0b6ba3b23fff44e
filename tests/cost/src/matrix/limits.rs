//! The cells that are known to grow faster, and why that is accepted.

use super::cell::Cell;
use super::schedule::Between::RelatedCommits;
use super::schedule::Frame::{DeepBlocks, KeptBlocks, OneTransaction, OrElse};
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
        (operation, ..) if follows_related_commits(cell) && operation.contains("commute+read") => {
            Some("each read finds a newer value, and has to apply all of the updates to it")
        }
        _ => None,
    }
}

fn follows_related_commits(cell: &Cell) -> bool {
    cell.schedule.level == ReadCommitted && cell.schedule.between == RelatedCommits
}
