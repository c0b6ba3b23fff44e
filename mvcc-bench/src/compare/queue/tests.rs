use super::*;

/// A pipe whose producer has tried to send so many items, with no consumer.
fn offered(count: u64) -> Pipe<Crossbeam> {
    let pipe = Pipe::default();
    let mut producer = pipe.worker(Seat {
        index: 1,
        threads: 1,
        seed: 1,
    });
    for _ in 0..count {
        producer.transact().unwrap();
    }
    drop(producer);
    pipe
}

#[test]
fn the_producer_stops_at_the_end_of_the_window() {
    let pipe = offered(WINDOW + 10);
    let items: Vec<_> = std::iter::from_fn(|| pipe.channel.try_receive()).collect();
    assert_eq!(items, Vec::from_iter(0..WINDOW));
}

#[test]
fn a_lost_repeated_or_delayed_item_fails_the_checks() {
    let verdicts = |damage: fn(&Crossbeam)| {
        let pipe = offered(3);
        damage(&pipe.channel);
        let checks = pipe.checks(&Totals::default());
        Vec::from_iter(checks.iter().map(|check| check.passed))
    };
    assert_eq!(verdicts(|_| ()), [true, true]);
    assert_eq!(verdicts(|c| _ = c.receive()), [false, false]);
    assert_eq!(verdicts(|c| c.send(2).unwrap()), [false, false]);
    assert_eq!(
        verdicts(|c| c.send(c.receive().unwrap()).unwrap()),
        [true, false]
    );
}
