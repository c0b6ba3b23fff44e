//! Which folders are opened, backed up and salvaged.

use std::error::Error as _;
use std::{fs, io};

use mvcc_core::{MvObject, Store};

use crate::support::{Scratch, assert_fails, files};

#[test]
fn a_second_open_is_refused_until_the_first_is_closed() {
    let scratch = Scratch::new();
    let store = scratch.open();
    let count = store.keep("count", MvObject::new(1)).unwrap();
    assert_fails(
        Store::open(scratch.path("store/../store")),
        &["already open"],
    );
    assert_fails(
        Store::salvage(scratch.path("store"), scratch.path("copy")),
        &["already open"],
    );
    count.store(2).unwrap();
    store.close().unwrap();
    assert_eq!(
        scratch
            .open()
            .keep("count", MvObject::new(0))
            .unwrap()
            .load(),
        2
    );
}

#[test]
fn a_folder_of_other_files_is_refused_and_left_alone() {
    let (scratch, notes) = (Scratch::new(), "notes.txt");
    fs::write(scratch.path(notes), "mine").unwrap();
    assert_fails(Store::open(scratch.path("")), &["is not a store", notes]);
    assert_eq!(fs::read_dir(scratch.path("")).unwrap().count(), 1);

    let error = Store::open(scratch.path(notes)).unwrap_err();
    assert!(error.source().unwrap().is::<io::Error>());
    assert_fails::<()>(Err(error), &[notes]);
    assert_fails(Store::open(""), &["\"\""]);
}

#[test]
fn what_systems_leave_in_a_folder_does_not_count() {
    let scratch = Scratch::new();
    fs::create_dir_all(scratch.path("store/lost+found")).unwrap();
    scratch.open().keep("count", MvObject::new(1)).unwrap();
    fs::write(scratch.path("store/README"), "mine").unwrap();
    scratch.open().checkpoint().unwrap();
    assert_eq!(scratch.open().names(), ["count"]);
    assert!(scratch.path("store/README").exists());
}

#[test]
fn a_format_from_the_future_is_refused_and_left_alone() {
    let scratch = Scratch::new();
    drop(scratch.open());
    // The magic, the version 2, and their CRC-32.
    let manifest = b"MSTOSTOR\x02\0\0\0\xa8\xf4\x76\x9f";
    fs::write(scratch.path("store/store.manifest"), manifest).unwrap();
    let before = files(&scratch.path("store"));
    assert_fails(
        Store::open(scratch.path("store")),
        &["version 2", "a newer mvcc-core"],
    );
    assert_eq!(files(&scratch.path("store")), before);
}

#[test]
fn a_name_is_text_and_never_a_path() {
    let scratch = Scratch::new();
    let long = "n".repeat(70_000);
    let mut names = [
        "",
        "..",
        "../outside",
        "/",
        "CON",
        "a\0b",
        "A",
        "a",
        "é\n",
        &long,
    ];
    for is_first in [true, false] {
        let store = scratch.open();
        for (number, name) in (1..).zip(names) {
            let object = MvObject::new(if is_first { number } else { 0 });
            assert_eq!(store.keep(name, object).unwrap().load(), number);
        }
    }
    names.sort_unstable();
    assert_eq!(scratch.open().names(), names);
    assert_eq!(fs::read_dir(scratch.path("")).unwrap().count(), 1);
}

#[test]
fn a_backup_has_all_names_as_of_its_call_and_needs_an_empty_folder() {
    let scratch = Scratch::new();
    scratch.open().keep("idle", MvObject::new(5)).unwrap();
    let store = scratch.open();
    let count = store.keep("count", MvObject::new(0)).unwrap();
    count.store(1).unwrap();
    store.backup(scratch.path("backups/first")).unwrap();
    count.store(2).unwrap();
    for taken in ["backups/first", "backups", "store"] {
        assert_fails(store.backup(scratch.path(taken)), &["not empty"]);
    }
    // A backup goes on as a store of its own.
    for expected in [1, 11] {
        let backup = Store::open(scratch.path("backups/first")).unwrap();
        let [idle, count] = ["idle", "count"].map(|it| backup.keep(it, MvObject::new(0)).unwrap());
        assert_eq!((idle.load(), count.load()), (5, expected));
        count.store(11).unwrap();
    }
}

#[test]
fn salvage_copies_what_precedes_the_damage() {
    let scratch = Scratch::new();
    for value in 1..=3 {
        let store = scratch.open();
        store
            .keep("count", MvObject::new(0))
            .unwrap()
            .store(value)
            .unwrap();
    }
    fs::write(scratch.path("store/0000000003.log"), "garbage").unwrap();
    assert_fails(
        Store::open(scratch.path("store")),
        &["0000000003.log", "Store::salvage"],
    );

    let salvaged = Store::salvage(scratch.path("store"), scratch.path("copy")).unwrap();
    assert!(salvaged.is_consistent && salvaged.damage.is_some() && salvaged.names == ["count"]);
    let copy = Store::open(scratch.path("copy")).unwrap();
    assert_eq!(copy.keep("count", MvObject::new(0)).unwrap().load(), 2);
    assert_fails(
        Store::salvage(scratch.path("nowhere"), scratch.path("other")),
        &["nowhere"],
    );
}

/// Permissions do not bind the superuser, for whom this shows nothing.
#[cfg(unix)]
#[test]
fn a_read_only_folder_can_be_salvaged_and_not_opened() {
    use std::os::unix::fs::PermissionsExt;
    let scratch = Scratch::new();
    scratch.open().keep("count", MvObject::new(1)).unwrap();
    let folder = scratch.path("store");
    let permit = |mode| {
        let entries = fs::read_dir(&folder).unwrap().map(|it| it.unwrap().path());
        for path in entries.chain([folder.clone()]) {
            fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
        }
    };
    permit(0o555);
    let opened = Store::open(&folder).map(drop);
    let salvaged = Store::salvage(&folder, scratch.path("copy"));
    let is_bound = fs::File::create(folder.join("trial")).is_err();
    permit(0o755);
    assert_eq!(salvaged.unwrap().names, ["count"]);
    if is_bound {
        assert_fails(opened, &["check the permissions"]);
    }
}
