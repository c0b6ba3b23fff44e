//! Serializing as of one view, and deserializing.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use mvcc_core::{
    Isolation, MvHashMap, MvHashSet, MvObject, MvOrderedMap, MvOrderedSet, MvQueue, MvVec,
    Snapshot, Txn, atomically,
};
use mvcc_tests::{in_threads, scaled, together};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::{from_str, to_string};
use serde_test::{Token, assert_ser_tokens};

use crate::stage::{Colliding, loses_at};

fn json_now(value: &impl Serialize) -> Result<String, String> {
    to_string(&Snapshot::now().serializable(value)).map_err(|error| error.to_string())
}

/// From `std` to ours and back.
fn assert_round_trip<Ours, Std>(json: &str)
where
    Ours: Serialize + DeserializeOwned,
    Std: Serialize + DeserializeOwned + PartialEq + std::fmt::Debug,
{
    let original: Std = from_str(json).unwrap();
    let ours: Ours = from_str(json).unwrap();
    assert_eq!(
        from_str::<Std>(&json_now(&ours).unwrap()).unwrap(),
        original
    );
    assert_eq!(
        from_str::<Ours>("true").err().unwrap().to_string(),
        from_str::<Std>("true").unwrap_err().to_string()
    );
}

#[test]
fn each_has_the_form_of_its_namesake() {
    together(|| {
        assert_round_trip::<MvObject<(u8, String)>, (u8, String)>(r#"[1,"a"]"#);
        for map in ["{}", r#"{"b":1,"a":2,"b":3}"#] {
            assert_round_trip::<MvHashMap<String, u8>, HashMap<String, u8>>(map);
            assert_round_trip::<MvHashMap<String, u8, Colliding>, HashMap<String, u8>>(map);
            assert_round_trip::<MvOrderedMap<String, u8>, BTreeMap<String, u8>>(map);
        }
        for sequence in ["[]", "[3,1,2,1]"] {
            assert_round_trip::<MvHashSet<u8>, HashSet<u8>>(sequence);
            assert_round_trip::<MvOrderedSet<u8>, BTreeSet<u8>>(sequence);
            assert_round_trip::<MvQueue<u8>, VecDeque<u8>>(sequence);
            assert_round_trip::<MvVec<u8>, Vec<u8>>(sequence);
        }
        assert_round_trip::<MvObject<MvOrderedMap<u8, MvVec<MvObject<u8>>>>, BTreeMap<u8, Vec<u8>>>(
            r#"{"1":[2,3]}"#,
        );
    });
}

#[test]
fn the_length_comes_first_and_counts_own_writes() {
    together(|| {
        let (map, mut tx) = (
            MvOrderedMap::from_iter([(1_u8, MvQueue::from_iter([5_u8]))]),
            Txn::begin(),
        );
        let queue = map.get(&tx, &1).unwrap().clone();
        queue.push_back(&mut tx, 6);
        let tokens = |items: &[Token]| {
            let start = [
                Token::Map { len: Some(1) },
                Token::U8(1),
                Token::Seq {
                    len: Some(items.len()),
                },
            ];
            [&start, items, &[Token::SeqEnd, Token::MapEnd]].concat()
        };
        assert_ser_tokens(
            &Snapshot::now().serializable(&map),
            &tokens(&[Token::U8(5)]),
        );
        assert_ser_tokens(
            &tx.serializable(&map),
            &tokens(&[Token::U8(5), Token::U8(6)]),
        );
    });
}

#[test]
fn what_a_transaction_serializes_counts_as_read() {
    together(|| {
        let nested = MvVec::from_iter([MvObject::new(1)]);
        let serialize =
            |tx: &mut Txn| assert_eq!(to_string(&tx.serializable(&nested)).unwrap(), "[1]");
        let overwrite = |tx: &mut Txn| tx.write(&nested.first(tx).unwrap().clone(), 2);
        assert!(loses_at(Isolation::Serializable, serialize, overwrite));
    });
}

#[derive(Serialize, Deserialize)]
struct Shop<Count, Orders, Stock> {
    sold: Count,
    orders: Orders,
    stock: Stock,
}

#[test]
fn a_backup_is_consistent_while_writers_go_on() {
    together(|| {
        let shop = Shop {
            sold: MvObject::new(0_usize),
            orders: MvQueue::new(),
            stock: MvObject::new(MvHashMap::from_iter(
                (0..20_usize).map(|item| (item, MvObject::new(0_usize))),
            )),
        };
        let sell = |tx: &mut Txn, item: usize| {
            let sold_of_item = tx.read(&shop.stock).get(tx, &item).unwrap().clone();
            *tx.modify(&sold_of_item) += 1;
            *tx.modify(&shop.sold) += 1;
            shop.orders.push_back(tx, item);
        };
        in_threads(2, |thread| {
            if thread == 0 {
                return (0..scaled(3000)).for_each(|n| atomically(|tx| sell(tx, n % 20)).unwrap());
            }
            let mut sold = 0;
            while sold < scaled(3000) {
                let backup: Shop<usize, Vec<usize>, HashMap<usize, usize>> =
                    from_str(&json_now(&shop).unwrap()).unwrap();
                sold = backup.sold;
                assert_eq!(
                    (backup.orders.len(), backup.stock.values().sum()),
                    (sold, sold)
                );
            }
        });
    });
}

#[test]
fn an_inner_view_applies_only_to_its_own_value() {
    together(|| {
        let (object, old) = (MvObject::new(1), Snapshot::now());
        atomically(|tx| tx.write(&object, 2)).unwrap();
        assert_eq!(
            json_now(&(&object, old.serializable(&object), &object)).unwrap(),
            "[2,1,2]"
        );
    });
}

#[test]
fn a_missing_view_a_deleted_object_and_a_cycle_are_errors() {
    #[derive(Serialize)]
    struct Node(MvVec<Node>);

    struct Panics;

    impl Serialize for Panics {
        fn serialize<S: Serializer>(&self, _: S) -> Result<S::Ok, S::Error> {
            resume_unwind(Box::new(()))
        }
    }

    together(|| {
        // No view is left behind, even by a panic.
        catch_unwind(AssertUnwindSafe(|| json_now(&MvObject::new(Panics)))).unwrap_err();
        let object = MvObject::new(1).named("price");
        let error = to_string(&object).unwrap_err().to_string();
        assert!(
            error.contains("price") && error.contains("serializable(&value)"),
            "{error}"
        );

        atomically(|tx| tx.delete(&object)).unwrap();
        assert!(json_now(&object).unwrap_err().contains("is deleted"));

        let children = MvVec::new();
        atomically(|tx| children.push(tx, Node(children.clone()))).unwrap();
        assert!(json_now(&children).unwrap_err().contains("contains itself"));
        atomically(|tx| children.clear(tx)).unwrap();
    });
}

#[test]
fn statistics_are_serialized_by_field() {
    together(|| {
        let mut stats = mvcc_core::Stats::default();
        stats.waits = 3;
        let json = serde_json::to_value(stats).unwrap();
        assert_eq!(
            (json["waits"].as_u64(), json.as_object().unwrap().len()),
            (Some(3), 7)
        );

        let hot = MvObject::new(0).named("serialized spot");
        assert!(loses_at(
            Isolation::Serializable,
            |tx| *tx.modify(&hot) += 1,
            |tx| tx.write(&hot, 2)
        ));
        let spots = to_string(&mvcc_core::hot_spots()).unwrap();
        assert!(
            spots.contains(r#"{"name":"serialized spot","conflicts":1}"#),
            "{spots}"
        );
    });
}
