use super::*;

type Rows = BTreeMap<String, Row>;

/// The writes among 2,000 operations, and the checks' verdicts, if `damage` is done first.
fn run(percent_writes: u32, damage: fn(&mut Row)) -> (u64, Vec<bool>) {
    let table = Table::<RwLock<Rows>>::load(20, percent_writes);
    let mut rows = table.store.write().unwrap();
    damage(rows.get_mut("user:0000000017").unwrap());
    drop(rows);
    let mut totals = Totals::default();
    let mut client = table.worker(Seat {
        index: 0,
        threads: 1,
        seed: 1,
    });
    for _ in 0..2000 {
        totals.add(client.transact().unwrap().operation, 1, 0);
    }
    drop(client);
    let verdicts = table.checks(&totals).into_iter().map(|check| check.passed);
    (totals.committed[WRITE], verdicts.collect())
}

#[test]
fn the_share_of_writes_is_the_one_asked_for() {
    assert!((60..140).contains(&run(5, |_| ()).0));
    assert!((910..1090).contains(&run(50, |_| ()).0));
}

#[test]
fn each_check_fails_for_the_damage_that_it_is_there_to_find() {
    assert_eq!(run(50, |_| ()).1, [true; 3]);
    assert_eq!(run(50, |row| row.id += 1).1, [false, false, true]);
    assert_eq!(run(50, |row| row.name.clear()).1, [true, false, true]);
    assert_eq!(run(50, |row| row.visits += 1).1, [true, true, false]);
}
