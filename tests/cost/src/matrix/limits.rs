//! The cells that are known to grow faster, and why that is accepted.

use super::cell::Cell;

pub(super) fn accepted(cell: &Cell) -> Option<&'static str> {
    match (cell.operation.name, cell.situation.name) {
        ("trim_history+write", "beside many snapshots") => {
            Some("each call walks the object's history, and every snapshot keeps a version in it")
        }
        _ => None,
    }
}
