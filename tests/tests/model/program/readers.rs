//! `Snapshot` and `read_only`.

use mvcc_core::{Isolation, Snapshot, Txn, read_only};
use mvcc_tests::Payload;

use super::Program;
use crate::arguments::{Arguments, Walk};
use crate::operations::{Call, Operation};
use crate::reference::{Time, Transaction};

const MOST_SNAPSHOTS: usize = 3;

impl<P: Payload> Program<'_, P> {
    pub(super) fn reader_step(&mut self) {
        let held = self.snapshots.len();
        match self.rng.below(8) {
            0 => read_only(|tx| self.read("read_only", tx, self.history.now())),
            1 if held > 0 => {
                let (name, ..) = self.snapshots.remove(self.rng.below(held));
                self.trace.note(format_args!("{name}: dropped"));
            }
            draw if held == 0 || (draw < 4 && held < MOST_SNAPSHOTS) => {
                let name = self.name("snapshot");
                self.trace.note(format_args!("{name}: taken"));
                self.snapshots
                    .push((name, Snapshot::now(), self.history.now()));
            }
            _ => {
                let (name, snapshot, time) = self.rng.pick(&self.snapshots).clone();
                snapshot.view(|tx| self.read(&name, tx, time));
                if self.rng.one_in(3) {
                    self.scan_snapshot(&name, &snapshot, time);
                }
            }
        }
    }

    /// Compares all contents, now and in each snapshot.
    pub(super) fn read_everything(&mut self) {
        let mut snapshots = std::mem::take(&mut self.snapshots);
        snapshots.push(("finally".into(), Snapshot::now(), self.history.now()));
        let mut calls = Vec::new();
        for operation in self.operations.iter() {
            let keys = match operation.name {
                _ if !self.tables.contains(&operation.table) => 0,
                "try_read" => self.profile.keys,
                "len" | "iter" | "iter_all" => 1,
                _ => 0,
            };
            calls.extend((0..keys).map(|key| Call {
                operation: operation.clone(),
                arguments: Arguments {
                    key,
                    walk: Walk::ALL,
                    ..Arguments::random(&mut self.rng, 1, 1, 0)
                },
            }));
        }
        for (name, snapshot, time) in snapshots {
            let mut model = Transaction::begin(Isolation::Snapshot, time);
            for call in &calls {
                snapshot.view(|tx| self.check_read(&name, call, tx, &mut model));
            }
        }
    }

    fn read(&mut self, name: &str, tx: &Txn, time: Time) {
        let mut model = Transaction::begin(Isolation::Snapshot, time);
        for _ in 0..=self.rng.below(2) {
            let call = self.choose(&mut model, Operation::only_reads);
            self.check_read(name, &call, tx, &mut model);
        }
    }

    fn check_read(&mut self, name: &str, call: &Call<P>, tx: &Txn, model: &mut Transaction) {
        self.trace.note(format_args!("{name}: {call}"));
        let answer = call.read(&self.data, tx);
        self.compare(call, &answer, model);
    }
}
