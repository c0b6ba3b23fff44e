//! The cells that are known to grow faster, and why that is accepted.

use super::cell::Cell;
use super::schedule::Between;
use crate::Isolation;

pub(super) fn accepted(cell: &Cell) -> Option<&'static str> {
    match (cell.operation.name, cell.situation.name) {
        ("trim_history+write", "beside many snapshots") => {
            Some("each call walks the object's history, and every snapshot keeps a version in it")
        }
        (operation, _) if follows_related_commits(cell) && operation.contains("commute+read") => {
            Some("each read finds a newer value, and has to apply all of the updates to it")
        }
        _ => None,
    }
}

fn follows_related_commits(cell: &Cell) -> bool {
    cell.schedule.level == Isolation::ReadCommitted
        && cell.schedule.between == Between::RelatedCommits
}
