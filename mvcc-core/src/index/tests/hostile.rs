//! Keys whose code lies, panics, or calls back into the index.

use std::cell::{Cell, RefCell};
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::Arc;

use super::rig::{ITEMS, Item, Key, Random, Reader, Subject, table};
use crate::index::{Claimed, Tree};

/// Runs in each method of a [`Hostile`] key, and may give a number to use instead of the key's.
pub(super) type Hook = Box<dyn FnMut() -> Option<u64>>;

thread_local! {
    static HOOK: RefCell<Option<Hook>> = const { RefCell::new(None) };
}

pub(super) fn set_hook(hook: Option<Hook>) {
    drop(HOOK.replace(hook));
}

/// Keys that the hook itself touches behave well.
fn run_hook() -> Option<u64> {
    HOOK.with(|hook| hook.try_borrow_mut().ok()?.as_mut()?())
}

/// The tree inlines it if `T` owns nothing.
pub(super) struct Hostile<T>(pub(super) u64, pub(super) T);

impl<T: Clone> Clone for Hostile<T> {
    fn clone(&self) -> Self {
        Self(run_hook().unwrap_or(self.0), self.1.clone())
    }
}

impl<T> Ord for Hostile<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        run_hook().unwrap_or(self.0).cmp(&other.0)
    }
}

impl<T> PartialOrd for Hostile<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Hostile<T> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<T> Eq for Hostile<T> {}

impl<T> Hash for Hostile<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        run_hook().unwrap_or(self.0).hash(state);
    }
}

const RANGE: u64 = 300;

/// Runs `check` on a tree of inline keys, a tree of boxed ones and a table, and looks for leaks.
macro_rules! on_each_index {
    ($check:expr) => {
        let token = Arc::new(());
        $check(Tree::new(), ());
        $check(Tree::new(), token.clone());
        $check(table(0xFF), token.clone());
        assert_eq!(Arc::strong_count(&token), 1);
    };
}

#[test]
fn inconsistent_keys_neither_hang_nor_leak() {
    fn check<T: Key>(index: impl Subject<Hostile<T>>, token: T, one_in: u64) {
        let (reader, mut random, mut lies) = (Reader::new(), Random(one_in), Random(0));
        set_hook(Some(Box::new(move || {
            (lies.below(one_in) == 0).then(|| lies.below(RANGE))
        })));
        for step in 0..20_000 {
            let (key, guard) = (Hostile(random.below(RANGE), token.clone()), &reader.enter());
            if step / 1000 % 2 == 0 {
                index.put(key, step % 2 == 0, guard);
            } else {
                index.take(&key, guard);
            }
            if step % 500 == 0 {
                let mut items = Vec::new();
                index.all(guard, |item| items.push(item));
                for item in items {
                    index.remove(item, guard);
                }
            }
        }
        set_hook(Some(Box::new(|| panic!("a drain compares nothing"))));
        index.finish();
        set_hook(None);
        drop(reader);
        assert_eq!(ITEMS.get(), 0);
    }
    for one_in in [1, 5, 100] {
        on_each_index!(|index, token| check(index, token, one_in));
    }
}

#[test]
fn a_panic_in_a_key_changes_nothing() {
    fn check<T: Key>(index: impl Subject<Hostile<T>>, token: T) {
        let (reader, mut random, mut present) = (Reader::new(), Random(1), [false; RANGE as usize]);
        let (unlinked, mut panics) = (Cell::new(0), 0);
        let make = |key| {
            unlinked.set(unlinked.get() + 1);
            Item::new(key)
        };
        let discard = |item: Item<_>| {
            unlinked.set(unlinked.get() - 1);
            item.free();
        };
        for step in 0..6000 {
            let (number, insert) = (random.below(RANGE), step / 1000 % 2 == 0);
            let (key, guard) = (Hostile(number, token.clone()), &reader.enter());
            let mut fuse = 0..random.below(60);
            set_hook(Some(Box::new(move || match fuse.next() {
                Some(_) => None,
                None => resume_unwind(Box::new(())),
            })));
            let outcome = catch_unwind(AssertUnwindSafe(|| {
                if !insert {
                    return index.take(&key, guard);
                }
                let claimed = index.claim(key, |_| true, make, discard, guard);
                let inserted = matches!(claimed, Claimed::Inserted(_));
                unlinked.set(unlinked.get() - i32::from(inserted));
                !inserted
            }));
            set_hook(None);
            match outcome {
                Ok(was) => assert_eq!(
                    was,
                    std::mem::replace(&mut present[number as usize], insert)
                ),
                Err(_) => panics += 1,
            }
            assert_eq!(unlinked.get(), 0);
        }
        assert!(panics > 0);
        let numbers = index.keys(&reader.enter()).into_iter().map(|key| key.0);
        assert!(numbers.eq((0..RANGE).filter(|&number| present[number as usize])));
        index.finish();
    }
    on_each_index!(check);
}

/// This would hang if users' code ran under a latch. It also stages every lost race, on one thread.
#[test]
fn a_key_may_change_the_index_that_is_calling_it() {
    fn check<T: Key>(index: impl Subject<Hostile<T>>, token: T) {
        let (index, reader) = (Rc::new(index), Rc::new(Reader::new()));
        let balances = Rc::new([const { Cell::new(0) }; RANGE as usize]);
        let change = {
            let (index, reader, balances) = (index.clone(), reader.clone(), balances.clone());
            move |number: u64, insert: bool| {
                let (key, guard) = (Hostile(number, token.clone()), &reader.enter());
                let change = match insert {
                    true => i32::from(index.put(key, true, guard).is_some()),
                    false => -i32::from(index.take(&key, guard)),
                };
                let balance = &balances[number as usize];
                balance.set(balance.get() + change);
            }
        };
        let mut random = Random(2);
        for step in 0..20_000 {
            let (number, insert) = (random.below(RANGE), step / 1000 % 2 == 0);
            let (inner, mut fuse) = (change.clone(), 0..random.below(40) + 1);
            let nearby = (number + RANGE - 8 + random.below(16)) % RANGE;
            set_hook(Some(Box::new(move || {
                if fuse.next_back() == Some(0) {
                    inner(nearby, insert ^ (step % 8 == 0));
                }
                None
            })));
            change(number, insert);
        }
        set_hook(None);
        drop(change);
        let numbers = index.keys(&reader.enter()).into_iter().map(|key| key.0);
        assert!(
            balances
                .iter()
                .all(|balance| matches!(balance.get(), 0 | 1))
        );
        assert!(numbers.eq((0..RANGE).filter(|&number| balances[number as usize].get() == 1)));
        Rc::into_inner(index).unwrap().finish();
    }
    on_each_index!(check);
}

#[test]
fn a_drain_carries_on_past_panics_in_drop() {
    #[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
    struct Bomb(Arc<()>);

    impl Drop for Bomb {
        fn drop(&mut self) {
            run_hook();
        }
    }

    fn check(mut index: impl Subject<(u64, Bomb)>) {
        let (reader, token) = (Reader::new(), Arc::new(()));
        for number in 0..100 {
            index.put((number, Bomb(token.clone())), true, &reader.enter());
        }
        drop(reader);
        set_hook(Some(Box::new(|| resume_unwind(Box::new(())))));
        let mut items = Vec::new();
        index.drain(|item| items.push(item));
        set_hook(None);
        items.into_iter().for_each(Item::free);
        assert_eq!(Arc::strong_count(&token), 1);
    }
    check(Tree::new());
    check(table(u64::MAX));
}
