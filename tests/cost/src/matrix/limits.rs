//! The cells that are known to grow faster, and why that is accepted.

use super::cell::Cell;

pub(super) fn accepted(_cell: &Cell) -> Option<&'static str> {
    None
}
