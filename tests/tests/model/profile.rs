//! Families of programs.

use mvcc_core::{Isolation, reclaim};
use mvcc_tests::{OWNED, Payload, Rng, alone, scaled};

use crate::program::Program;
use crate::reference::Table;

pub struct Profile {
    /// Each program draws a few of these, so that its transactions meet.
    pub tables: &'static [Table],
    pub tables_at_once: usize,
    pub levels: &'static [Isolation],
    /// Most operations are drawn from these names, where the table has any of them.
    pub favoured: &'static [&'static str],
    /// Keys are below this.
    pub keys: usize,
    /// The most that an operation in bulk covers.
    pub run: usize,
    /// The length of the longest program.
    pub steps: usize,
    /// The weights of some kinds of step, beside about 100 for transactions.
    pub sleepers: usize,
    pub gc_passes: usize,
    pub snapshots: usize,
    pub hooks: usize,
    pub feeds: usize,
}

impl Profile {
    pub const SMALL: Self = Self {
        tables: &Table::PUBLIC,
        tables_at_once: 3,
        levels: &[
            Isolation::Serializable,
            Isolation::Serializable,
            Isolation::Snapshot,
            Isolation::ReadCommitted,
        ],
        favoured: &[],
        keys: 6,
        run: 3,
        steps: 120,
        sleepers: 10,
        gc_passes: 3,
        snapshots: 6,
        hooks: 3,
        feeds: 3,
    };

    pub const LARGE: Self = Self {
        tables_at_once: 1,
        keys: 800,
        run: 400,
        steps: 250,
        sleepers: 4,
        snapshots: 12,
        hooks: 0,
        ..Self::SMALL
    };

    /// Runs so many programs. They get longer, so that the first to fail tends to be a short one.
    pub fn check<P: Payload>(&self, programs: usize) {
        alone(|| {
            let (rng, programs) = (Rng::seeded(), scaled(programs));
            for number in 0..programs {
                let live = OWNED.live();
                let steps = self.steps.min(self.steps / 8 + self.steps * number / 50);
                Program::<P>::new(self, rng.fork(number)).run(number, steps);
                reclaim();
                assert!(OWNED.live() <= live, "program {number} leaked values");
            }
        });
    }
}
