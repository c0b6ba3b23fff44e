//! Every operation that takes a transaction, beside its meaning in the reference.
//!
//! An entry reads `name(arguments): call => meaning;`. The arguments are fields of [`Arguments`], and
//! the two sides agree if they print alike.

/// Lists operations on the table `Table::$table`, which the engine keeps in the field `$field`.
macro_rules! operations {
    ($mode:ident $table:ident, $field:ident, |$subject:ident, $tx:ident, $view:ident| $(
        $name:ident($($argument:ident),*): $call:expr => $meaning:expr;
    )+) => {
        vec![$(Operation::<P> {
            table: Table::$table,
            name: stringify!($name),
            is_self_contained: true,
            describe: |_arguments| {
                vec![$(format!("{}: {:?}", stringify!($argument), _arguments.$argument)),*]
            },
            engine: Engine::$mode(|data, $tx, _arguments| {
                let $subject = &data.$field;
                $(let $argument = _arguments.$argument.clone();)*
                format!("{:?}", &$call)
            }),
            reference: |$view, _arguments| {
                $(#[allow(unused_variables)] let $argument = _arguments.$argument.clone();)*
                format!("{:?}", &$meaning)
            },
        }),+]
    };
}

mod maps;
mod objects;
mod panics;
mod queues;
mod sets;
mod tables;
mod unordered;
mod vectors;

use std::fmt;

use mvcc_core::Txn;
use mvcc_tests::Payload;

use crate::arguments::Arguments;
use crate::data::Data;
use crate::reference::{History, Table, Transaction, View};
pub use panics::PANICS;

pub fn all<P: Payload>() -> Vec<Operation<P>> {
    let tables = [
        objects::all(),
        maps::all(),
        sets::all(),
        vectors::all(),
        queues::all(),
        tables::all(),
    ];
    tables.concat()
}

#[derive(Clone)]
enum Engine<P> {
    Reads(fn(&Data<P>, &Txn, &Arguments) -> String),
    Writes(fn(&Data<P>, &mut Txn, &Arguments) -> String),
}

#[derive(Clone)]
pub struct Operation<P> {
    pub table: Table,
    pub name: &'static str,
    /// False if it commits another transaction, or the reference needs the engine's answer.
    pub is_self_contained: bool,
    describe: fn(&Arguments) -> Vec<String>,
    engine: Engine<P>,
    reference: fn(&mut View<'_>, &Arguments) -> String,
}

impl<P> Operation<P> {
    pub fn only_reads(&self) -> bool {
        matches!(self.engine, Engine::Reads(_))
    }
}

fn not_self_contained<P>(mut operations: Vec<Operation<P>>) -> Vec<Operation<P>> {
    for operation in &mut operations {
        operation.is_self_contained = false;
    }
    operations
}

/// An operation with its arguments.
#[derive(Clone)]
pub struct Call<P> {
    pub operation: Operation<P>,
    pub arguments: Arguments,
}

impl<P> Call<P> {
    pub fn run(&self, data: &Data<P>, tx: &mut Txn) -> String {
        match self.operation.engine {
            Engine::Reads(_) => self.read(data, tx),
            Engine::Writes(call) => panics::answer(|| call(data, tx, &self.arguments)),
        }
    }

    pub fn read(&self, data: &Data<P>, tx: &Txn) -> String {
        match self.operation.engine {
            Engine::Reads(call) => panics::answer(|| call(data, tx, &self.arguments)),
            Engine::Writes(_) => panic!("{self} needs a transaction that can write"),
        }
    }

    pub fn expect(&self, history: &History, tx: &mut Transaction) -> String {
        let table = self.operation.table;
        let mut view = View { history, tx, table };
        panics::expected(|| (self.operation.reference)(&mut view, &self.arguments))
    }
}

impl<P> fmt::Display for Call<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Operation { table, name, .. } = self.operation;
        let arguments = (self.operation.describe)(&self.arguments);
        write!(f, "{table:?}.{name}({})", arguments.join(", "))
    }
}
