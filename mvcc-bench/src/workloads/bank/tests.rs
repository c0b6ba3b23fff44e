use super::*;

/// A ledger that credits and debits each amount as often as it is told to.
struct Careless {
    balances: Mutex<[i64; 5]>,
    debits: i64,
    credits: i64,
}

impl Ledger for Careless {
    fn transfer(&self, Transfer { from, to, amount }: Transfer) -> Result<u32, Failure> {
        assert!(from != to && (1..=100).contains(&amount));
        let mut balances = self.balances.lock().unwrap();
        balances[from] -= amount * self.debits;
        balances[to] += amount * self.credits;
        Ok(1)
    }

    fn sum(&self) -> i64 {
        self.balances.lock().unwrap().iter().sum()
    }

    fn balance(&self, account: usize) -> i64 {
        self.balances.lock().unwrap()[account]
    }
}

fn verdicts(debits: i64, credits: i64) -> Vec<bool> {
    let balances = Mutex::new([OPENING_BALANCE; 5]);
    let bank = Bank::new(
        Careless {
            balances,
            debits,
            credits,
        },
        5,
        1,
    );
    for index in [0, 1] {
        let mut worker = bank.worker(Seat {
            index,
            threads: 1,
            seed: 1,
        });
        for _ in 0..100 {
            worker.transact().unwrap();
        }
    }
    let totals = Totals {
        committed: vec![100, 100],
        ..Totals::default()
    };
    bank.checks(&totals).iter().map(|c| c.passed).collect()
}

#[test]
fn each_check_fails_for_the_fault_that_it_is_there_to_find() {
    assert_eq!(verdicts(1, 1), [true, true, true]);
    assert_eq!(verdicts(1, 0), [false, false, false], "half a transfer");
    assert_eq!(verdicts(0, 0), [true, false, true], "a lost transfer");
    assert_eq!(verdicts(2, 2), [true, false, true], "a repeated transfer");
}
