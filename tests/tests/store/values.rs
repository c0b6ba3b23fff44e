//! A value is read back the same, or its commit is refused.

use std::collections::{BTreeMap, BinaryHeap, HashMap, HashSet};
use std::fmt::Debug;
use std::net::SocketAddr;
use std::panic::catch_unwind;
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};
use std::time::Duration;

use mvcc_core::{Error, MvHashMap, MvObject, MvVec, atomically, read_only};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::json;

use crate::samples::{Shape, sample};
use crate::support::{Scratch, assert_fails, assert_refused};

trait Data: Serialize + DeserializeOwned + Clone + Send + Sync + 'static {}
impl<T: Serialize + DeserializeOwned + Clone + Send + Sync + 'static> Data for T {}

/// Commits it, and reads it in another run. A refusal must leave what was there.
fn stored<T: Data>(value: T) -> Result<T, Error> {
    let scratch = Scratch::new();
    let outcome = {
        let store = scratch.open();
        let object = store.keep("it", MvObject::new(None)).unwrap();
        object.store(Some(value))
    };
    let object = scratch.open().keep("it", MvObject::new(None)).unwrap();
    assert_eq!(object.load().is_some(), outcome.is_ok());
    outcome.map(|()| object.load().unwrap())
}

#[track_caller]
fn assert_faithful<T: Data + PartialEq + Debug>(value: T) {
    assert_eq!(stored(value.clone()), Ok(value));
}

#[test]
fn every_part_of_the_data_model_comes_back() {
    assert_faithful(sample());
    let address: SocketAddr = "[::1]:80".parse().unwrap();
    assert_faithful((
        address,
        Duration::MAX,
        1..=5,
        vec![(); 300],
        (1_u8, 2_u8, 'x'),
    ));
    assert_faithful(json!([null, [], {}, {"a": [null, 1.5, -1, u64::MAX, ""]}]));
    let floats = [
        -0.0,
        f64::MIN_POSITIVE / 2.0,
        f64::from_bits(0x7FF8_0000_0000_0123),
    ];
    assert_eq!(
        stored(floats).unwrap().map(f64::to_bits),
        floats.map(f64::to_bits)
    );
}

#[test]
fn collections_with_no_fixed_order_come_back() {
    let sets = (0..20).map(|key| (key, HashSet::from_iter(0..key)));
    assert_faithful::<HashMap<u8, HashSet<u8>>>(sets.collect());
    let heap = stored(BinaryHeap::from_iter([1, 5, 2, 4, 3])).unwrap();
    assert_eq!(heap.into_sorted_vec(), [1, 2, 3, 4, 5]);
}

#[test]
fn attributes_that_need_a_self_describing_format_work() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Tagged {
        Empty,
        Full {
            shape: Shape,
            note: Option<Option<u8>>,
        },
    }
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    #[serde(untagged)]
    enum Untagged {
        Number(i32),
        Text(String),
    }
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Flat {
        tagged: [Tagged; 2],
        #[serde(flatten)]
        rest: BTreeMap<String, Untagged>,
    }
    let (shape, note) = (Shape::Line(1, 2), Some(None));
    let rest = [
        ("a", Untagged::Number(-1)),
        ("b", Untagged::Text("1".into())),
    ];
    assert_faithful(Flat {
        tagged: [Tagged::Empty, Tagged::Full { shape, note }],
        rest: rest.map(|(key, value)| (key.into(), value)).into(),
    });
}

#[test]
fn a_struct_that_leaves_out_a_field_is_read_back_right() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Sparse {
        #[serde(skip_serializing_if = "Option::is_none")]
        first: Option<u8>,
        second: Option<u8>,
    }
    for (first, second) in [(None, Some(2)), (Some(1), None)] {
        assert_faithful(Sparse { first, second });
    }
}

#[test]
fn a_value_that_would_not_come_back_is_refused() {
    #[derive(Clone, Serialize, Deserialize)]
    struct Unreadable {
        #[serde(skip_serializing_if = "Vec::is_empty")]
        tags: Vec<u8>,
    }
    #[derive(Clone, Serialize, Deserialize)]
    struct Forgetful {
        #[serde(skip_deserializing)]
        count: u8,
    }
    #[derive(Clone, Serialize, Deserialize)]
    #[serde(untagged)]
    enum Ambiguous {
        Small(u8),
        Large(u64),
    }
    let unreadable = stored(Unreadable { tags: vec![] }).map(drop);
    assert_refused(unreadable, &["\"it\"", "missing field `tags`"]);
    let forgetful = stored(Forgetful { count: 1 }).map(drop);
    assert_refused(
        forgetful,
        &["another value", "\"count\": 1", "\"count\": 0"],
    );
    assert_refused(stored(Ambiguous::Large(1)).map(drop), &["another value"]);
}

#[test]
fn a_key_that_would_come_back_as_another_is_refused() {
    #[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
    struct Key(u8, #[serde(skip)] u8);
    let scratch = Scratch::new();
    let store = scratch.open();
    let map = store.keep("map", MvHashMap::new()).unwrap();
    atomically(|tx| map.insert(tx, Key(1, 0), ())).unwrap();
    assert_refused(
        atomically(|tx| map.insert(tx, Key(1, 1), ())),
        &["a key of \"map\""],
    );
}

#[test]
fn a_handle_inside_a_value_is_refused() {
    assert_refused(
        stored(vec![MvObject::new(1)]).map(drop),
        &["handle", "a name of its own"],
    );
    assert_refused(stored(MvVec::<u8>::new()).map(drop), &["handle"]);

    let scratch = Scratch::new();
    let store = scratch.open();
    assert_fails(
        store.keep("outer", MvObject::new(MvObject::new(1))),
        &["\"outer\"", "handle"],
    );
    store.keep("outer", MvObject::new(2)).unwrap();
    drop(store);
    assert_eq!(
        scratch
            .open()
            .keep("outer", MvObject::new(0))
            .unwrap()
            .load(),
        2
    );
}

#[test]
fn depth_has_a_limit_that_fits_a_threads_stack() {
    let nested = |depth| (0..depth).fold(json!(1), |inner, _| vec![inner].into());
    // The `Some` around it is one more level.
    assert_faithful::<serde_json::Value>(nested(511));
    assert_refused(stored(nested(512)).map(drop), &["512 levels"]);
}

#[test]
fn values_larger_than_a_frame_come_back() {
    let (text, bytes) = ("ab".repeat(1 << 20), vec![7_u8; 3 << 20]);
    let scratch = Scratch::new();
    for is_first in [true, false] {
        let store = scratch.open();
        let texts = store.keep("text", MvObject::new(String::new())).unwrap();
        let blobs = store.keep("bytes", MvObject::new(Vec::new())).unwrap();
        if is_first {
            texts.store(text.clone()).unwrap();
            store.checkpoint().unwrap();
            blobs.store(bytes.clone()).unwrap();
        }
        assert!(texts.load() == text && blobs.load() == bytes);
    }
}

#[test]
fn a_serialize_that_fails_or_panics_writes_nothing() {
    #[derive(Clone, Deserialize)]
    struct Moody(u8);
    impl Serialize for Moody {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            match self.0 {
                1 => Err(serde::ser::Error::custom("not today")),
                2 => panic!("on purpose"),
                other => serializer.serialize_u8(other),
            }
        }
    }
    let scratch = Scratch::new();
    for is_first in [true, false] {
        let store = scratch.open();
        let count = store.keep("count", MvObject::new(0)).unwrap();
        let map = store.keep("map", MvHashMap::new()).unwrap();
        let commit = |mood| {
            atomically(|tx| {
                *tx.modify(&count) += 1;
                map.insert(tx, u64::from(mood), Moody(mood));
            })
        };
        if is_first {
            assert_refused(commit(1), &["\"map\"", "the key 1", "not today"]);
            assert!(catch_unwind(|| commit(2)).is_err());
            commit(3).unwrap();
        }
        assert_eq!((count.load(), read_only(|tx| map.len(tx))), (1, 1));
    }
}

#[test]
fn the_copy_that_is_read_back_is_dropped_outside_the_commit() {
    static COPIES: AtomicIsize = AtomicIsize::new(0);
    #[derive(Serialize, Deserialize)]
    #[serde(from = "bool")]
    struct Counted(#[serde(serialize_with = "as_copy")] bool);
    fn as_copy<S: Serializer>(_: &bool, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bool(true)
    }
    impl From<bool> for Counted {
        fn from(is_copy: bool) -> Self {
            COPIES.fetch_add(1, Relaxed);
            Self(is_copy)
        }
    }
    impl Drop for Counted {
        fn drop(&mut self) {
            // This would panic in a commit.
            read_only(|_| COPIES.fetch_sub(self.0.into(), Relaxed));
        }
    }
    let scratch = Scratch::new();
    let store = scratch.open();
    let object = store.keep("it", MvObject::new(Counted(false))).unwrap();
    atomically(|tx| tx.write(&object, Counted(false))).unwrap();
    assert_eq!(COPIES.load(Relaxed), 0);
}

#[test]
fn a_panic_in_a_checkpoint_or_a_backup_leaves_no_file() {
    static PANICS: AtomicBool = AtomicBool::new(false);
    #[derive(Serialize, Deserialize)]
    struct Fickle(#[serde(serialize_with = "unless_told")] bool);
    fn unless_told<S: Serializer>(_: &bool, serializer: S) -> Result<S::Ok, S::Error> {
        assert!(!PANICS.load(Relaxed), "on purpose");
        serializer.serialize_bool(true)
    }
    let scratch = Scratch::new();
    let (store, backup) = (scratch.open(), scratch.path("backup"));
    store.keep("it", MvObject::new(Fickle(true))).unwrap();
    PANICS.store(true, Relaxed);
    assert!(catch_unwind(|| store.checkpoint()).is_err());
    assert!(catch_unwind(|| store.backup(&backup)).is_err());
    PANICS.store(false, Relaxed);
    store.backup(&backup).unwrap();
    assert!(!scratch.path("store/0000000002.checkpoint").exists());
    store.close().unwrap();
}

#[test]
fn a_value_that_cannot_be_stored_does_not_fail_a_new_validator() {
    #[derive(Serialize, Deserialize)]
    struct Forgetful(#[serde(skip_deserializing)] u8, ());
    let scratch = Scratch::new();
    let store = scratch.open();
    let object = store.keep("it", MvObject::new(None)).unwrap();
    let other = object.clone();
    let rule = move |value: &Option<Forgetful>| {
        if value.is_some() {
            return Err("it is set".into());
        }
        // While the validator is on trial.
        let write = || other.store(Some(Forgetful(1, ())));
        let outcome = std::thread::scope(|scope| scope.spawn(write).join().unwrap());
        assert_refused(outcome, &["read back"]);
        Ok(())
    };
    assert_eq!(object.set_validator(rule), Ok(()));
}
