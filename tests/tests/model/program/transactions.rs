//! Beginning, continuing and ending transactions.

use mvcc_core::{Error, Isolation, Options, Txn};
use mvcc_tests::Payload;

use super::Program;
use super::hooks::Action;
use crate::data::Number;
use crate::reference::{Table, Transaction, Verdict};

const MOST_OPEN: usize = 4;
/// Stands for an error of the body's own.
const DECLINED: Error = Error::NothingToWaitFor;

/// What the program knows of a transaction.
pub struct Actor {
    pub name: String,
    pub model: Transaction,
    pub actions: Vec<Action>,
    /// Otherwise it runs in a closure, while nothing else happens.
    pub is_by_hand: bool,
    /// From then on the reference cannot follow its calls on the vector.
    pub has_torn_vector: bool,
}

impl<P: Payload> Program<'_, P> {
    pub(super) fn begin_one(&mut self) {
        if self.open.len() < MOST_OPEN {
            let (mut actor, options) = self.actor(true);
            let mut tx = options.begin();
            if !self.rng.one_in(4) {
                self.act(&mut actor, &mut tx);
            }
            self.open.push((actor, tx));
        }
    }

    pub(super) fn continue_one(&mut self) {
        if let Some((mut actor, mut tx)) = self.take_one() {
            self.act(&mut actor, &mut tx);
            self.open.push((actor, tx));
        }
    }

    pub(super) fn end_one(&mut self) {
        let Some((mut actor, mut tx)) = self.take_one() else {
            return;
        };
        let is_unpredictable = actor.has_torn_vector
            && !(actor.model.has_written()
                && actor.model.verdict(&self.history).0 == Verdict::Loses);
        if is_unpredictable || self.rng.one_in(10) {
            self.trace.note(format_args!("{}: rollback", actor.name));
            tx.rollback();
            return self.hooks.expect_actions(actor.actions, false);
        }
        // Without a write, its reads would not be put to the test.
        if !self.rng.one_in(3) {
            self.trace
                .note(format_args!("{}: updates an unrelated object", actor.name));
            tx.commute(&self.unrelated, |count| *count += 1);
            self.view(&mut actor.model, Table::Unrelated).commute(0, 1);
        }
        self.trace.note(format_args!("{}: commit", actor.name));
        let outcome = tx.commit();
        self.judge(&actor.model, &outcome);
        self.hooks.expect_actions(actor.actions, outcome.is_ok());
    }

    /// A whole transaction through `try_atomically`.
    pub(super) fn run_closure(&mut self) {
        let (mut actor, options) = self.actor(false);
        let (declines, mut attempts) = (self.rng.one_in(12), 0);
        let outcome = options.try_atomically(|tx| {
            attempts += 1;
            assert_eq!(attempts, 1, "a transaction lost with nobody to lose to");
            for _ in 0..=self.rng.below(3) {
                self.act(&mut actor, tx);
            }
            let end = if declines { "declines" } else { "commit" };
            self.trace.note(format_args!("{}: {end}", actor.name));
            if declines { Err(DECLINED) } else { Ok(()) }
        });
        if declines {
            assert_eq!(outcome, Err(DECLINED));
        } else {
            self.judge(&actor.model, &outcome);
        }
        self.hooks.expect_actions(actor.actions, outcome.is_ok());
    }

    /// `MvObject::store`.
    pub(super) fn store(&mut self) {
        if self.tables.contains(&Table::Objects) {
            let (key, value) = (self.rng.below(self.profile.keys), self.rng.below(20) as i64);
            self.trace
                .note(format_args!("Objects.store(key: {key}, value: {value})"));
            let mut model = Transaction::begin(Isolation::Serializable, self.history.now());
            self.view(&mut model, Table::Objects).put(key, value);
            let outcome = self.data.objects[key].store(Number::of(value));
            self.judge(&model, &outcome);
        }
    }

    /// One step of a transaction.
    pub(super) fn act(&mut self, actor: &mut Actor, tx: &mut Txn) {
        match self.rng.below(24) {
            0..3 if self.trace.depth < 3 => self.nested(actor, tx),
            3 if self.trace.depth < 3 => self.or_else(actor, tx),
            4 => self.add_action(actor, tx),
            _ => self.call(actor, tx),
        }
    }

    fn actor(&mut self, is_by_hand: bool) -> (Actor, Options) {
        let (name, level) = (self.name("t"), self.level());
        let how = if is_by_hand { "begin" } else { "atomically" };
        self.trace.note(format_args!("{name}: {how} at {level:?}"));
        let actor = Actor {
            name,
            model: Transaction::begin(level, self.history.now()),
            actions: Vec::new(),
            is_by_hand,
            has_torn_vector: false,
        };
        (actor, Options::new().isolation(level))
    }

    fn take_one(&mut self) -> Option<(Actor, Txn)> {
        (!self.open.is_empty()).then(|| self.open.remove(self.rng.below(self.open.len())))
    }
}
