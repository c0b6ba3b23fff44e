//! Nested blocks, during which the rest of the program goes on.

use std::cell::RefCell;

use mvcc_core::Txn;
use mvcc_tests::Payload;
use mvcc_tests::fault::{Injected, caught, inject};

use super::{Actor, Program};
use crate::reference::Checkpoint;

/// The first run, and the three repeats that are allowed.
const MOST_RUNS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    Kept,
    Declined,
    Panicked,
}

struct Block {
    start: Checkpoint,
    actions: usize,
    /// How each run has ended.
    exits: Vec<Exit>,
}

impl Block {
    fn open(actor: &Actor) -> Self {
        Self {
            start: actor.model.checkpoint(),
            actions: actor.actions.len(),
            exits: Vec::new(),
        }
    }
}

impl<P: Payload> Program<'_, P> {
    pub(super) fn nested(&mut self, actor: &mut Actor, tx: &mut Txn) {
        let mut block = Block::open(actor);
        let outcome =
            caught(|| tx.nested(|tx| self.run_block("nested", &mut block, actor, tx).ok_or(())));
        let exit = exit_of(outcome.map(Result::ok));
        self.close(&block, exit, actor);
    }

    pub(super) fn or_else(&mut self, actor: &mut Actor, tx: &mut Txn) {
        let first = Block::open(actor);
        let shared = RefCell::new((self, actor, first, None));
        let outcome = caught(|| {
            tx.or_else(
                |tx| {
                    let (program, actor, first, _) = &mut *shared.borrow_mut();
                    program.run_block("either", first, actor, tx)
                },
                |tx| {
                    let (program, actor, first, second) = &mut *shared.borrow_mut();
                    let second = second.get_or_insert_with(|| {
                        program.close(first, Exit::Declined, actor);
                        Block::open(actor)
                    });
                    program.run_block("or else", second, actor, tx)
                },
            )
        });
        let (program, actor, first, second) = shared.into_inner();
        let exit = exit_of(outcome);
        assert!(
            second.is_some() || exit != Exit::Declined,
            "the second alternative was not tried"
        );
        program.close(&second.unwrap_or(first), exit, actor);
    }

    /// One run of a block's body. Each run takes steps of its own.
    fn run_block(
        &mut self,
        kind: &str,
        block: &mut Block,
        actor: &mut Actor,
        tx: &mut Txn,
    ) -> Option<()> {
        let again = if block.exits.is_empty() { "" } else { " again" };
        self.trace
            .note(format_args!("{}: {kind}{again} {{", actor.name));
        if !block.exits.is_empty() {
            assert!(block.exits.len() < MOST_RUNS, "a block ran too often");
            assert!(!block.exits.contains(&Exit::Panicked), "a panic was lost");
            actor.model.repeat(&block.start, &self.history);
            self.undo_actions(block, actor);
        }
        self.trace.depth += 1;
        for _ in 0..=self.rng.below(4) {
            if actor.is_by_hand && self.rng.one_in(4) {
                self.step();
            } else {
                self.act(actor, tx);
            }
        }
        self.trace.depth -= 1;
        let exits = [Exit::Kept, Exit::Declined, Exit::Panicked];
        let exit = exits[self.rng.below(5) / 2];
        self.trace.note(format_args!("}} {exit:?}"));
        block.exits.push(exit);
        match exit {
            Exit::Kept => Some(()),
            Exit::Declined => None,
            Exit::Panicked => inject(),
        }
    }

    fn close(&mut self, block: &Block, exit: Exit, actor: &mut Actor) {
        assert_eq!(Some(&exit), block.exits.last(), "how the block ended");
        if exit != Exit::Kept {
            actor.model.undo(&block.start);
            self.undo_actions(block, actor);
        }
    }

    fn undo_actions(&mut self, block: &Block, actor: &mut Actor) {
        let undone = actor.actions.split_off(block.actions);
        self.hooks.expect_actions(undone, false);
    }
}

fn exit_of(outcome: Result<Option<()>, Injected>) -> Exit {
    match outcome {
        Ok(Some(())) => Exit::Kept,
        Ok(None) => Exit::Declined,
        Err(Injected) => Exit::Panicked,
    }
}
