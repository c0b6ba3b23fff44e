//! Random programs over the whole API, run in step with a simple reference.
//!
//! One thread interleaves transactions at every level, nested blocks, snapshots, sleepers and garbage
//! collection. It checks each answer, each commit against the conflict table in both directions, and that
//! every sleeper whose body would now succeed has been woken.
//!
//! | Module | Job |
//! | --- | --- |
//! | `operations` | Each public operation, beside its meaning. New ones go here |
//! | `reference` | Committed history, a transaction's view of it, and whether it may commit |
//! | `program` | Chooses the steps, and compares the two sides |
//! | `profile` | What a family of programs dwells on |

mod arguments;
mod data;
mod operations;
mod profile;
mod program;
mod reference;
mod trace;

use mvcc_core::Isolation::{ReadCommitted, Serializable};
use mvcc_tests::{Owned, Plain};

use profile::Profile;
use reference::Table::{HashMap, HashSet, Objects, OrderedMap, OrderedSet, Queue, Rows, Vector};

#[test]
fn everything_together_follows_the_reference() {
    Profile::SMALL.check::<Plain<1>>(600);
}

#[test]
fn values_with_destructors_follow_the_reference() {
    Profile::SMALL.check::<Owned<1>>(300);
}

#[test]
fn objects_and_their_hooks_follow_the_reference() {
    let profile = Profile {
        tables: &[Objects],
        hooks: 12,
        ..Profile::SMALL
    };
    profile.check::<Owned<1>>(200);
}

#[test]
fn scans_conflict_only_within_what_they_walked() {
    let profile = Profile {
        tables: &[OrderedMap, OrderedSet, Vector],
        levels: &[Serializable],
        favoured: &["range", "iter", "insert", "remove", "set"],
        keys: 24,
        ..Profile::SMALL
    };
    profile.check::<Plain<1>>(250);
}

#[test]
fn updates_are_judged_on_the_values_under_them() {
    let profile = Profile {
        tables: &[HashMap, OrderedMap],
        favoured: &["commute", "commute", "retain_beside_a_write", "pop_first"],
        keys: 3,
        sleepers: 0,
        ..Profile::SMALL
    };
    profile.check::<Plain<1>>(300);
}

#[test]
fn feeds_give_each_commit_or_lag() {
    let profile = Profile {
        tables: &[HashMap, OrderedMap, Rows, Objects],
        favoured: &["commute", "insert", "remove", "get_mut"],
        feeds: 30,
        ..Profile::SMALL
    };
    profile.check::<Owned<1>>(150);
}

#[test]
fn indexes_agree_with_their_rows_at_every_level() {
    let profile = Profile {
        tables: &[Rows],
        favoured: &[
            "insert",
            "insert",
            "update",
            "update",
            "remove",
            "range_by_group",
            "range_by_tag",
        ],
        ..Profile::SMALL
    };
    profile.check::<Plain<1>>(250);
}

#[test]
fn sleepers_on_keys_are_woken() {
    let profile = Profile {
        tables: &[
            HashMap, OrderedMap, HashMap, OrderedMap, HashSet, OrderedSet,
        ],
        favoured: &["commute", "commute", "get", "get", "insert", "remove"],
        tables_at_once: 1,
        keys: 4,
        sleepers: 40,
        gc_passes: 12,
        ..Profile::SMALL
    };
    profile.check::<Plain<1>>(600);
}

#[test]
fn consumers_of_a_queue_are_woken() {
    let profile = Profile {
        tables: &[Queue, Queue, Queue, Objects],
        favoured: &["pop_front", "pop_front", "drain", "push_back"],
        keys: 2,
        sleepers: 50,
        ..Profile::SMALL
    };
    profile.check::<Plain<1>>(300);
}

#[test]
fn ordered_scans_cross_long_runs_of_removed_and_uncommitted_keys() {
    let profile = Profile {
        tables: &[OrderedMap, OrderedSet],
        favoured: &[
            "remove_run",
            "remove_run",
            "extend",
            "insert",
            "range",
            "pop_first",
            "pop_last",
            "pop_run",
        ],
        ..Profile::LARGE
    };
    profile.check::<Plain<1>>(25);
}

#[test]
fn hash_scans_cross_long_runs_of_removed_and_uncommitted_keys() {
    let profile = Profile {
        tables: &[HashMap, HashSet],
        favoured: &["remove_run", "extend", "insert", "iter_partly"],
        ..Profile::LARGE
    };
    profile.check::<Plain<1>>(12);
}

#[test]
fn lengths_count_many_own_writes_once_beside_other_writers() {
    let profile = Profile {
        tables: &[HashMap, OrderedMap, HashSet, OrderedSet],
        levels: &[ReadCommitted, ReadCommitted, Serializable],
        favoured: &["len", "len", "len", "extend", "remove_run", "remove"],
        keys: 400,
        ..Profile::LARGE
    };
    profile.check::<Plain<1>>(20);
}

#[test]
fn long_vectors_grow_and_shrink() {
    let profile = Profile {
        tables: &[Vector],
        favoured: &["extend", "extend", "truncate", "pop_run", "push", "last"],
        ..Profile::LARGE
    };
    profile.check::<Plain<1>>(10);
}

#[test]
fn long_queues_fill_and_empty() {
    let profile = Profile {
        tables: &[Queue],
        favoured: &["extend", "pop_run", "pop_front", "front"],
        ..Profile::LARGE
    };
    profile.check::<Plain<1>>(10);
}
