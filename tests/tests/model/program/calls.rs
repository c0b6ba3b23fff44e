//! Choosing an operation, and comparing its two answers.

use mvcc_core::Txn;
use mvcc_tests::Payload;

use super::{Actor, Program};
use crate::arguments::Arguments;
use crate::operations::{Call, Operation, PANICS};
use crate::reference::{Table, Transaction, View};

impl<P: Payload> Program<'_, P> {
    /// A call that is `allowed`, with arguments that suit what `model` sees.
    pub(super) fn choose(
        &mut self,
        model: &mut Transaction,
        allowed: impl Fn(&Operation<P>) -> bool,
    ) -> Call<P> {
        let table = *self.rng.pick(&self.tables);
        let suits = |operation: &&Operation<P>| operation.table == table && allowed(operation);
        let candidates: Vec<_> = self.operations.iter().filter(suits).collect();
        let favoured = match self.profile.favoured {
            names if names.is_empty() || self.rng.one_in(3) => None,
            names => {
                let name = *self.rng.pick(names);
                candidates.iter().find(|operation| operation.name == name)
            }
        };
        let operation = (*favoured.unwrap_or_else(|| self.rng.pick(&candidates))).clone();
        let keys = match table {
            // Now and then an index is out of bounds, even for `insert`.
            Table::Vector => (self.view(model, table).vector_end() + self.rng.below(8) / 3).max(1),
            _ => self.profile.keys,
        };
        let arguments = Arguments::random(&mut self.rng, keys, self.profile.run, self.recent_key);
        self.recent_key = arguments.key;
        Call {
            operation,
            arguments,
        }
    }

    pub(super) fn call(&mut self, actor: &mut Actor, tx: &mut Txn) {
        let by_hand = actor.is_by_hand;
        let call = self.choose(&mut actor.model, |it| by_hand || it.is_self_contained);
        if call.operation.table == Table::Vector {
            actor.has_torn_vector |= self.view(&mut actor.model, Table::Vector).is_vector_torn();
            if actor.has_torn_vector {
                return self.call_on_torn_vector(call, actor, tx);
            }
        }
        self.trace.note(format_args!("{}: {call}", actor.name));
        let answer = call.run(&self.data, tx);
        self.compare(&call, &answer, &mut actor.model);
        if let Some((cell, value)) = actor.model.write_from_callback.take() {
            for follower in &mut self.followers {
                follower.expect(&[(cell, Some(value))], &self.history);
            }
            self.history.commit([(cell, Some(value))]);
        }
    }

    pub(super) fn compare(&mut self, call: &Call<P>, answer: &str, model: &mut Transaction) {
        self.trace.outcome(answer);
        let expected = call.expect(&self.history, model);
        assert!(
            answer == expected,
            "{call} gave\n  {answer}\nbut should give\n  {expected}"
        );
    }

    /// Its answers are not specified, but an index that is in bounds by every reckoning must do.
    fn call_on_torn_vector(&mut self, mut call: Call<P>, actor: &mut Actor, tx: &mut Txn) {
        let length = self.data.vector.len(tx);
        let length = length.min(self.view(&mut actor.model, Table::Vector).vector_end());
        if length > 0 {
            call.arguments.key %= length;
            call.arguments.other %= length;
            self.trace.note(format_args!("{}: {call}", actor.name));
            let answer = call.run(&self.data, tx);
            self.trace.outcome(format_args!("{answer} (unspecified)"));
            assert!(answer != PANICS, "{call} panics at a length of {length}");
        }
    }

    pub(super) fn view<'a>(&'a self, tx: &'a mut Transaction, table: Table) -> View<'a> {
        View {
            history: &self.history,
            tx,
            table,
        }
    }
}
