//! Data that was stored with another type.

use std::cmp::Ordering;

use mvcc_core::{
    MvHashMap, MvObject, MvOrderedMap, MvQueue, MvTable, MvVec, atomically, read_only,
};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::support::{Scratch, assert_fails};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Old {
    name: String,
    age: u8,
    fax: Vec<u32>,
}

fn with_two_users() -> Scratch {
    let scratch = Scratch::new();
    let old = |name: &str, age| Old {
        name: name.into(),
        age,
        fax: vec![1, 2],
    };
    let users = MvHashMap::from([(7_u64, old("Ada", 36)), (8, old("Bob", 200))]);
    scratch.open().keep("users", users).unwrap();
    scratch
}

#[test]
fn a_struct_may_gain_lose_reorder_and_widen_fields() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct New {
        #[serde(default)]
        visits: u32,
        age: Option<u64>,
        email: Option<String>,
        #[serde(alias = "name")]
        login: String,
    }
    let ada = New {
        visits: 0,
        age: Some(36),
        email: None,
        login: "Ada".into(),
    };
    let scratch = with_two_users();
    for _ in 0..2 {
        let store = scratch.open();
        let users = store
            .keep("users", MvOrderedMap::<u64, New>::new())
            .unwrap();
        assert_eq!(
            read_only(|tx| users.get(tx, &7).cloned()).as_ref(),
            Some(&ada)
        );
        store.checkpoint().unwrap();
    }
}

#[test]
fn a_type_that_does_not_fit_names_the_key_and_changes_nothing() {
    #[derive(Serialize, Deserialize)]
    struct Narrow {
        age: i8,
    }
    let scratch = with_two_users();
    let store = scratch.open();
    let narrow = store.keep("users", MvHashMap::<u64, Narrow>::new());
    assert_fails(
        narrow,
        &["\"users\"", "the key 8", "200", "copy it to a new name"],
    );
    assert_fails(
        store.keep("users", MvHashMap::<String, Old>::new()),
        &["expected a string"],
    );
    assert_fails(
        store.keep("users", MvVec::<Old>::new()),
        &["stored as a map", "a vector"],
    );
    store.checkpoint().unwrap();
    let users = store.keep("users", MvHashMap::<u64, Old>::new()).unwrap();
    assert_eq!(read_only(|tx| users.get(tx, &8).unwrap().age), 200);
}

#[test]
fn a_value_that_has_been_replaced_need_not_fit() {
    let scratch = Scratch::new();
    {
        let store = scratch.open();
        let map = store
            .keep("map", MvHashMap::from([(1_u64, 999_u64), (2, 999)]))
            .unwrap();
        let object = store.keep("object", MvObject::new(999_u64)).unwrap();
        let queue = store
            .keep("queue", MvQueue::from_iter([999_u64, 4]))
            .unwrap();
        let vector = store
            .keep("vector", MvVec::from_iter([999_u64, 999]))
            .unwrap();
        let change = atomically(|tx| {
            map.insert(tx, 1, 2);
            map.remove(tx, &2);
            tx.write(&object, 3);
            queue.pop_front(tx);
            vector.set(tx, 0, 5);
            vector.truncate(tx, 1);
        });
        change.unwrap();
    }
    let store = scratch.open();
    let map = store.keep("map", MvHashMap::<u64, u8>::new()).unwrap();
    let object = store.keep("object", MvObject::new(0_u8)).unwrap();
    let queue = store.keep("queue", MvQueue::<u8>::new()).unwrap();
    let vector = store.keep("vector", MvVec::<u8>::new()).unwrap();
    read_only(|tx| {
        assert!(map.iter(tx).eq([(&1, &2)]) && queue.iter(tx).eq(&[4]));
        assert_eq!((*tx.read(&object), vector.to_vec(tx)), (3, vec![5]));
    });
}

#[test]
fn keys_whose_encoding_has_changed_are_still_replaced_and_removed() {
    let scratch = Scratch::new();
    let narrow = MvHashMap::from([(1_u8, 1_u64), (2, 2), (3, 3)]);
    scratch.open().keep("map", narrow).unwrap();
    {
        let store = scratch.open();
        let map = store.keep("map", MvHashMap::<u64, u64>::new()).unwrap();
        atomically(|tx| (map.insert(tx, 1, 10), map.remove(tx, &2))).unwrap();
    }
    for _ in 0..3 {
        let map = scratch
            .open()
            .keep("map", MvOrderedMap::<u64, u64>::new())
            .unwrap();
        assert!(read_only(|tx| map.iter(tx).eq([(&1, &10), (&3, &3)])));
        // It does not know the type.
        scratch.open().checkpoint().unwrap();
    }
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
struct Seat<N = u8> {
    row: u8,
    number: N,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
struct Row {
    row: u8,
}

trait Data: Ord + Clone + Serialize + DeserializeOwned + Send + Sync + 'static {}
impl<T: Ord + Clone + Serialize + DeserializeOwned + Send + Sync + 'static> Data for T {}

/// One run, which commits each change to the map. Gives the values that it has loaded, in order.
fn change_map<K: Data, V: Data>(scratch: &Scratch, changes: &[(K, Option<V>)]) -> Vec<V> {
    let store = scratch.open();
    let map = store.keep("map", MvOrderedMap::<K, V>::new()).unwrap();
    let loaded = read_only(|tx| map.values(tx).cloned().collect());
    for (key, value) in changes {
        let change = atomically(|tx| match value {
            Some(value) => map.insert(tx, key.clone(), value.clone()),
            None => _ = map.remove(tx, key),
        });
        change.unwrap();
    }
    loaded
}

#[test]
fn a_key_that_was_removed_under_an_earlier_type_has_no_effect() {
    let (scratch, seat) = (Scratch::new(), |row, number| Seat::<u8> { row, number });
    let seats = [
        (seat(1, 1), Some(11)),
        (seat(1, 2), Some(12)),
        (seat(2, 1), Some(21)),
        (seat(1, 1), None),
    ];
    change_map(&scratch, &seats);
    let loaded = change_map(&scratch, &[(Row { row: 2 }, Some(20))]);
    assert_eq!(loaded, [12, 21]);
    assert_eq!(change_map::<Row, i32>(&scratch, &[]), [12, 20]);

    let scratch = Scratch::new();
    change_map(&scratch, &[(1, Some(1)), (999, Some(2)), (999_u64, None)]);
    assert_eq!(change_map(&scratch, &[(1_u8, Some(3))]), [1]);
    assert_eq!(change_map::<u8, i32>(&scratch, &[]), [3]);
}

#[test]
fn equal_keys_with_two_encodings_are_one_key() {
    #[derive(Clone, Serialize, Deserialize)]
    struct Letter(char);
    impl Ord for Letter {
        fn cmp(&self, other: &Self) -> Ordering {
            (self.0.to_ascii_lowercase()).cmp(&other.0.to_ascii_lowercase())
        }
    }
    impl PartialOrd for Letter {
        fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
            Some(self.cmp(other))
        }
    }
    impl PartialEq for Letter {
        fn eq(&self, other: &Self) -> bool {
            self.cmp(other).is_eq()
        }
    }
    impl Eq for Letter {}

    let scratch = Scratch::new();
    let change = |changes: [(char, Option<u8>); 2]| {
        change_map(&scratch, &changes.map(|(key, value)| (Letter(key), value)))
    };
    change([('A', Some(1)), ('B', Some(2))]);
    change([('A', None), ('B', None)]);
    change([('a', Some(3)), ('b', Some(4))]);
    assert_eq!(change([('A', Some(5)), ('B', None)]), [3, 4]);
    // It does not know the type.
    scratch.open().checkpoint().unwrap();
    assert_eq!(change_map::<Letter, u8>(&scratch, &[]), [5]);
}

#[test]
fn a_second_change_of_type_is_judged_by_the_present_contents() {
    let scratch = Scratch::new();
    let seats = [1_u8, 2].map(|number| (Seat { row: 1, number }, Some(999_u64)));
    change_map(&scratch, &seats);
    let seats = [1_u64, 2].map(|number| (Seat { row: 1, number }, Some(number)));
    change_map(&scratch, &seats);
    let rows = scratch.open().keep("map", MvHashMap::<Row, u64>::new());
    assert_fails(rows, &["another stored key"]);
    assert_eq!(change_map::<Seat<u64>, u8>(&scratch, &[]), [1, 2]);
}

#[test]
fn a_number_fits_any_type_that_holds_it_exactly() {
    fn converted<To: Clone + Serialize + DeserializeOwned + Default + Send + Sync + 'static>(
        from: impl Data,
    ) -> Option<To> {
        let scratch = Scratch::new();
        scratch.open().keep("it", MvObject::new(from)).unwrap();
        let object = scratch.open().keep("it", MvObject::new(To::default()));
        object.ok().map(|object| object.load())
    }
    let narrowed = converted((7_u128, -7_i128, u128::from(u64::MAX), i128::from(u64::MAX)));
    assert_eq!(narrowed, Some((7_u8, -7_i8, u64::MAX, u64::MAX)));
    assert_eq!(converted::<u64>(1_u128 << 64), None);
    let floats = converted((1_u64 << 60, -3_i8, i128::MIN));
    assert_eq!(floats, Some((2_f32.powi(60), -3_f64, -(2_f64.powi(127)))));
    assert_eq!(converted::<f32>((1_u32 << 24) + 1), None);
    assert_eq!(converted::<f64>(u64::MAX), None);
}

#[test]
fn keys_that_the_new_type_cannot_tell_apart_are_an_error() {
    let scratch = Scratch::new();
    let seats = MvHashMap::from([1_u8, 2].map(|number| (Seat { row: 1, number }, ())));
    scratch.open().keep("seats", seats).unwrap();
    let rows = scratch.open().keep("seats", MvHashMap::<Row, ()>::new());
    assert_fails(rows, &["\"seats\"", "\"row\": 1", "another stored key"]);
}

#[test]
fn a_validator_and_a_unique_index_judge_what_is_loaded() {
    let scratch = with_two_users();
    scratch.open().keep("balance", MvObject::new(-5)).unwrap();
    let store = scratch.open();

    let balance = MvObject::new(0);
    let rule = |&value: &i32| {
        if value < 0 {
            Err("overdrawn".into())
        } else {
            Ok(())
        }
    };
    balance.set_validator(rule).unwrap();
    assert_fails(
        store.keep("balance", balance),
        &["\"balance\"", "overdrawn"],
    );
    assert_eq!(store.keep("balance", MvObject::new(0)).unwrap().load(), -5);

    let mut users = MvTable::<u64, Old>::builder();
    users.unique_index("fax", |user| user.fax.clone());
    assert_fails(
        store.keep("users", users.build()),
        &["the key 8", "unique index \"fax\""],
    );
    let mut users = MvTable::<u64, Old>::builder();
    let by_fax = users.index("fax", |user| user.fax.clone());
    store.keep("users", users.build()).unwrap();
    assert_eq!(read_only(|tx| by_fax.get(tx, &vec![1, 2]).count()), 2);
}
