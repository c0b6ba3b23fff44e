//! Transfers between accounts, with an audit that runs meanwhile and stops nobody.

use std::thread;

use mvcc_core::{Error, MvObject, atomically, read_only};

type Cents = i64;

const OPENING_BALANCE: Cents = 10_000;

fn open_account() -> Result<MvObject<Cents>, Error> {
    let account = MvObject::new(OPENING_BALANCE);
    account.set_validator(|&balance| {
        if balance < 0 {
            Err(format!("{balance} is overdrawn"))
        } else {
            Ok(())
        }
    })?;
    Ok(account)
}

/// Both balances change or neither does, in whatever order other threads touch them.
fn transfer(from: &MvObject<Cents>, to: &MvObject<Cents>, amount: Cents) -> Result<(), Error> {
    atomically(|tx| {
        *tx.modify(from) -= amount;
        *tx.modify(to) += amount;
    })
}

/// Gives the number of transfers refused.
fn teller(accounts: &[MvObject<Cents>], stride: usize) -> Result<usize, Error> {
    let mut refused = 0;
    for turn in 0..5_000 {
        let (from, to) = (turn % accounts.len(), turn * stride % accounts.len());
        match transfer(&accounts[from], &accounts[to], 700) {
            Err(Error::Rejected { .. }) => refused += 1,
            outcome => outcome?,
        }
    }
    Ok(refused)
}

fn main() -> Result<(), Error> {
    let accounts = (0..16)
        .map(|_| open_account())
        .collect::<Result<Vec<_>, Error>>()?;
    let audit = || {
        read_only(|tx| {
            accounts
                .iter()
                .map(|account| tx.read(account))
                .sum::<Cents>()
        })
    };

    thread::scope(|threads| {
        let accounts = &accounts;
        let tellers = [2, 3, 5].map(|stride| threads.spawn(move || teller(accounts, stride)));
        while !tellers.iter().all(|teller| teller.is_finished()) {
            assert_eq!(audit(), 16 * OPENING_BALANCE);
        }
        for teller in tellers {
            println!(
                "a teller had {} transfers refused",
                teller.join().expect("tellers do not panic")?
            );
        }
        Ok::<(), Error>(())
    })?;
    assert_eq!(audit(), 16 * OPENING_BALANCE);
    assert!(accounts.iter().all(|account| account.load() >= 0));
    Ok(())
}

#[test]
fn runs() -> Result<(), Error> {
    main()
}
