//! Whether repeating one call in a transaction takes more and more memory.

use super::cell::{Cell, FEW, Scale};
use super::operation::Call;
use super::schedule::{Between, Frame};
use super::world::World;
use crate::meter;
use crate::tuning::READS_BEFORE_MERGING;

/// By then the read set has dropped its repeats once. A list that grows with each call doubles within as
/// many again.
const CALLS: usize = READS_BEFORE_MERGING + 100;

pub(super) fn applies_to(cell: &Cell) -> bool {
    let Cell {
        operation,
        schedule,
        ..
    } = cell;
    let repeats = match schedule.frame {
        Frame::OneTransaction | Frame::KeptBlocks => !operation.accumulates,
        Frame::UndoneBlocks => !operation.name.starts_with("new+"),
        _ => false,
    };
    repeats
        && cell.is_alone()
        && cell.scale != Scale::Members
        && schedule.between == Between::Nothing
        && !matches!(operation.call, Call::Outside(_))
}

/// What a second round of calls adds to the peak of the first, if that is a byte for each or more.
pub(super) fn excess(cell: &Cell) -> Option<String> {
    let world = World::new(cell.subject, FEW, FEW);
    let mut tx = cell.schedule.options().begin();
    let mut call = || {
        cell.schedule
            .in_frame(&mut tx, &mut |tx| cell.operation.run(&world, tx, 0))
    };
    let [first, second] = [(); 2].map(|()| meter::peak(|| (0..CALLS).for_each(|_| call())));
    let grown = second - first;
    (grown >= CALLS as i64).then(|| format!("{CALLS} more calls hold {grown} more bytes"))
}
