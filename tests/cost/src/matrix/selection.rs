//! Which cells a run takes. The whole product takes too long for every run.
//!
//! | Variable | Effect |
//! | --- | --- |
//! | `MVCC_TEST_SEED` | Draws the levels, and the sample of the remaining cells |
//! | `MVCC_COST_SHARE` | A number, which picks an eighth of the usual cells for growth, or `all`. The default is 0 |
//! | `MVCC_COST_CELLS` | Takes every cell whose name has all of these comma-separated parts. Empty, it takes all |

use std::env;
use std::hash::BuildHasher;

use super::cell::{Cell, Scale};
use super::schedule::{Between, Frame, LEVELS};

/// One in so many of the cells that no rule picks.
const SAMPLE: u64 = 400;
const SHARES: u64 = 8;

/// The cells that were asked for by name, or else those that are `usual`.
pub(super) fn select(mut cells: Vec<Cell>, usual: fn(&Cell, u64) -> bool) -> Vec<Cell> {
    let seed = env::var("MVCC_TEST_SEED").map_or(0, |text| {
        text.parse().expect("MVCC_TEST_SEED is a whole number")
    });
    println!("replay with MVCC_TEST_SEED={seed}, or one cell with MVCC_COST_CELLS='its name'");
    match env::var("MVCC_COST_CELLS") {
        Ok(parts) => cells.retain(|cell| {
            let name = cell.to_string();
            parts.split(',').all(|part| name.contains(part))
        }),
        Err(_) => cells.retain(|cell| usual(cell, seed)),
    }
    cells
}

/// Every operation meets every situation, both in many transactions and in one, and alone it meets every
/// frame with everything that can come between.
pub(super) fn covers_pairs(cell: &Cell, seed: u64) -> bool {
    let (frame, between) = (cell.schedule.frame, cell.schedule.between);
    let is_plain =
        between == Between::Nothing && matches!(frame, Frame::Transactions | Frame::OneTransaction);
    let is_paired = match cell.scale {
        // One call is much the same in every frame.
        Scale::Members => is_plain && cell.is_alone(),
        // A set is a map without values, so the map's cells stand for its other frames.
        _ if cell.subject.name.ends_with("set") => is_plain,
        _ => is_plain || cell.is_alone(),
    };
    (is_paired && has_drawn_level(cell, seed))
        || draw(cell, seed, cell.schedule.level as u8 + 1) % SAMPLE == 0
}

/// Whether the cell is in this run's share.
pub(super) fn is_in_share(cell: &Cell, seed: u64) -> bool {
    let share: u64 = match env::var("MVCC_COST_SHARE").as_deref() {
        Ok("all") => return true,
        Ok(text) => (text.parse()).expect("MVCC_COST_SHARE is a whole number, or `all`"),
        Err(_) => 0,
    };
    draw(cell, seed, u8::MAX) % SHARES == share % SHARES
}

/// Picks one of the cells that differ only in their level.
fn has_drawn_level(cell: &Cell, seed: u64) -> bool {
    let mut drawn = cell.schedule;
    drawn.level = LEVELS[draw(cell, seed, 0) as usize % LEVELS.len()];
    drawn.level == cell.schedule.level || !drawn.suits(cell.operation.call)
}

fn draw(cell: &Cell, seed: u64, salt: u8) -> u64 {
    let names = (cell.subject.name, cell.operation.name, cell.situation.name);
    let (frame, between) = (cell.schedule.frame as u8, cell.schedule.between as u8);
    foldhash::quality::FixedState::with_seed(seed).hash_one((
        names,
        cell.scale as u8,
        frame,
        between,
        salt,
    ))
}
