//! Validators, watchers, actions and the history of objects.

use std::sync::mpsc::{self, Receiver, Sender};

use mvcc_core::{Txn, Watch};
use mvcc_tests::Payload;

use super::{Actor, Program};
use crate::arguments::Multiples;
use crate::data::Number;
use crate::reference::{Cell, History, Key, Table};

type Writes = [(Cell, Option<i64>)];

/// A call of a watcher or an action, by its name.
#[derive(Debug, PartialEq, Eq)]
enum Event {
    Report(String, Option<i64>, Option<i64>),
    Action(String),
}

pub struct Action {
    name: String,
    on_commit: bool,
}

#[derive(Clone, Default)]
struct Object {
    refuses: Option<Multiples>,
    history_asked: usize,
    /// How many of its latest values it must still have.
    history_owed: usize,
}

pub struct Hooks {
    objects: Vec<Object>,
    watches: Vec<(String, Key, Watch)>,
    events: (Sender<Event>, Receiver<Event>),
    expected: Vec<Event>,
}

impl Hooks {
    pub fn new(objects: usize) -> Self {
        Self {
            objects: vec![Object::default(); objects],
            watches: Vec::new(),
            events: mpsc::channel(),
            expected: Vec::new(),
        }
    }

    /// Whether a validator refuses one of the values.
    pub fn refuse(&self, writes: &Writes) -> bool {
        of_objects(writes).any(|(key, value)| {
            let rule = self.objects[key].refuses.zip(value);
            rule.is_some_and(|(refused, value)| refused.include(value))
        })
    }

    /// Notes writes that are about to enter `history`.
    pub fn expect_reports(&mut self, writes: &Writes, history: &History) {
        for (key, new) in of_objects(writes) {
            let old = history.current((Table::Objects, key));
            for (name, ..) in self.watches.iter().filter(|watch| watch.1 == key) {
                self.expected.push(Event::Report(name.clone(), old, new));
            }
            let object = &mut self.objects[key];
            object.history_owed =
                new.map_or(0, |_| object.history_asked.min(object.history_owed + 1));
        }
    }

    pub fn expect_actions(&mut self, actions: Vec<Action>, committed: bool) {
        let due = actions.into_iter().filter(|it| it.on_commit == committed);
        self.expected.extend(due.map(|it| Event::Action(it.name)));
    }

    /// Order is promised among actions, and among the reports to one watcher.
    pub fn check_events(&mut self) {
        let mut sides = [
            self.events.1.try_iter().collect(),
            std::mem::take(&mut self.expected),
        ];
        for events in &mut sides {
            // Whether deleting what is deleted counts as a change is left open.
            events.retain(|event| !matches!(event, Event::Report(_, None, None)));
            events.sort_by_key(|event| match event {
                Event::Report(watcher, ..) => Some(watcher.clone()),
                Event::Action(_) => None,
            });
        }
        assert_eq!(
            sides[0], sides[1],
            "the calls made, and those that were due"
        );
    }
}

fn of_objects(writes: &Writes) -> impl Iterator<Item = (Key, Option<i64>)> {
    let objects = writes.iter().filter(|(cell, _)| cell.0 == Table::Objects);
    objects.map(|&(cell, value)| (cell.1, value))
}

impl<P: Payload> Program<'_, P> {
    pub(super) fn add_action(&mut self, actor: &mut Actor, tx: &mut Txn) {
        let (name, on_commit) = (self.name("action"), self.rng.one_in(2));
        let (events, event) = (self.hooks.events.0.clone(), Event::Action(name.clone()));
        let action = move || _ = events.send(event);
        let method = if on_commit {
            tx.after_commit(action);
            "after_commit"
        } else {
            tx.after_rollback(action);
            "after_rollback"
        };
        self.trace
            .note(format_args!("{}: {method}({name})", actor.name));
        actor.actions.push(Action { name, on_commit });
    }

    pub(super) fn hook_step(&mut self) {
        if self.data.objects.is_empty() {
            return;
        }
        let key = self.rng.below(self.data.objects.len());
        match self.rng.below(8) {
            0 => self.set_validator(key),
            1 | 2 => self.watch(key),
            3 if !self.hooks.watches.is_empty() => {
                let index = self.rng.below(self.hooks.watches.len());
                let (name, ..) = self.hooks.watches.remove(index);
                self.trace.note(format_args!("{name}: dropped"));
            }
            4 => self.change_history(key),
            _ => self.check_history(key),
        }
    }

    fn set_validator(&mut self, key: Key) {
        let refused = Multiples(3 + self.rng.below(5) as i64);
        self.trace
            .note(format_args!("object {key}: set_validator(no {refused:?})"));
        let outcome = self.data.objects[key].set_validator(move |number| {
            match refused.include(number.get()) {
                true => Err("a multiple".into()),
                false => Ok(()),
            }
        });
        self.trace.outcome(format_args!("{outcome:?}"));
        let current = self.history.current((Table::Objects, key));
        let is_refused = current.is_some_and(|value| refused.include(value));
        assert_eq!(outcome.is_err(), is_refused, "its value is {current:?}");
        if !is_refused {
            self.hooks.objects[key].refuses = Some(refused);
        }
    }

    fn watch(&mut self, key: Key) {
        let name = self.name("watcher");
        self.trace.note(format_args!("{name}: on object {key}"));
        let (events, own_name) = (self.hooks.events.0.clone(), name.clone());
        let watch = self.data.objects[key].watch(move |old, new| {
            let (old, new) = (old.map(Number::get), new.map(Number::get));
            _ = events.send(Event::Report(own_name.clone(), old, new));
        });
        self.hooks.watches.push((name, key, watch));
    }

    fn change_history(&mut self, key: Key) {
        let (object, known) = (&self.data.objects[key], &mut self.hooks.objects[key]);
        if self.rng.one_in(3) {
            self.trace
                .note(format_args!("object {key}: trim_history()"));
            object.trim_history();
            known.history_owed = known.history_owed.min(1);
        } else {
            let values = self.rng.below(5);
            self.trace
                .note(format_args!("object {key}: keep_history({values})"));
            object.keep_history(values);
            (known.history_asked, known.history_owed) = (values, known.history_owed.min(values));
        }
    }

    fn check_history(&mut self, key: Key) {
        self.trace.note(format_args!("object {key}: history()"));
        let (object, cell) = (&self.data.objects[key], (Table::Objects, key));
        let kept: Vec<_> = object.history().iter().map(Number::get).collect();
        self.trace.outcome(format_args!("{kept:?}"));
        let versions = self.history.versions(cell).iter().rev();
        let all: Vec<_> = versions.filter_map(|version| version.1).collect();
        let current = self.history.current(cell);
        let owed = self.hooks.objects[key].history_owed;
        let owed = owed.max(usize::from(current.is_some()));
        let mut rest = all.iter();
        assert!(
            kept.starts_with(&all[..owed]) && kept.iter().all(|value| rest.any(|it| it == value)),
            "it has had {all:?}, and must keep {owed}"
        );
        // Garbage may be collected between the two calls.
        assert!((owed..=kept.len()).contains(&object.history_len()));
        assert!(object.versions().is_sorted_by(|a, b| a.wts > b.wts));
        if let Some(current) = current {
            assert_eq!(object.load().get(), current);
        }
    }
}
