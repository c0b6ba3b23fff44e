//! Random nested scripts, ranges over uncommitted writes included, against `BTreeMap`s.

use mvcc_core::{Txn, read_only};
use mvcc_tests::script::{Author, Model, Stores};
use mvcc_tests::{Kind, Payload, Plain, Rng, for_every_payload, scaled, together};

use crate::support::{LEVELS, at};

fn nested_scripts_do_what_the_model_does<V: Payload>() {
    let mut rng = Rng::seeded();
    // Few keys meet often in the undo log. Many outgrow the write buffer's linear search.
    for (keys, steps, depth) in [(1, 8, 5), (3, 10, 4), (60, 30, 2)] {
        let (stores, mut model) = (Stores::<V>::new(keys), Model::default());
        let author = Author {
            keys,
            steps,
            depth,
            kinds: &Kind::ALL,
        };
        for _ in 0..scaled(4_000 / steps) {
            let (script, mut changed) = (author.script(&mut rng), model.clone());
            let mut tx = at(*rng.pick(&LEVELS)).begin();
            assert_eq!(
                stores.run(&mut tx, &script),
                changed.run(&script),
                "{script:?}"
            );
            if rng.one_in(5) {
                tx.rollback();
            } else {
                tx.commit().unwrap();
                model = changed;
            }
            assert_eq!(read_only(|tx| stores.contents(tx)), model, "{script:?}");
        }
    }
}
for_every_payload!(nested_scripts_do_what_the_model_does);

/// With no threads, a failure here replays exactly from its seed.
#[test]
fn a_commit_succeeds_only_if_its_script_would_see_the_same_now() {
    together(|| {
        let mut rng = Rng::seeded();
        for keys in [2, 6, 30] {
            let (stores, mut model) = (Stores::<Plain<1>>::new(keys), Model::default());
            let author = Author {
                keys,
                steps: 6,
                depth: 2,
                kinds: &Kind::ALL,
            };
            let (marker, mut open) = (mvcc_core::MvObject::new(()), Vec::new());
            let mut outcomes = [0; 2];
            while outcomes.iter().any(|&count| count < scaled(500)) {
                // Some begin before a commit and run after it, so that their blocks run again.
                open.resize_with(4, || (Txn::begin(), None));
                let (mut tx, run) = open.swap_remove(rng.below(open.len()));
                let Some((script, seen)) = run else {
                    let script = author.script(&mut rng);
                    let seen = stores.run(&mut tx, &script);
                    tx.write(&marker, ());
                    open.push((tx, Some((script, seen))));
                    continue;
                };
                let committed = tx.commit().is_ok();
                outcomes[usize::from(committed)] += 1;
                if committed {
                    assert_eq!(seen, model.run(&script), "{script:?}");
                }
            }
            assert_eq!(read_only(|tx| stores.contents(tx)), model);
        }
    });
}
