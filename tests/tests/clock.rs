//! Choosing the hardware clock. A process chooses once, so each case runs in one of its own.

use std::process::Command;
use std::sync::Mutex;

use mvcc_core::{ClockError, MvHashMap, MvObject, Timestamp, atomically, read_only};

const CHILD: &str = "MVCC_TEST_CHILD";

/// Runs `case` in a process that has no other test.
fn in_a_new_process(name: &str, case: fn()) {
    if std::env::var_os(CHILD).is_some() {
        return case();
    }
    let mut command = Command::new(std::env::current_exe().unwrap());
    command
        .args([name, "--exact", "--nocapture"])
        .env(CHILD, "")
        .env_remove("MVCC_TEST_CLOCK");
    let output = command.output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.success() && printed.contains("1 passed"),
        "{printed}"
    );
}

fn choose() -> Result<(), ClockError> {
    // SAFETY: the process is over in a moment, and the kernel's word is enough for a test.
    unsafe { mvcc_core::use_hardware_clock() }
}

fn machine_has_one() -> bool {
    let file = "/sys/devices/system/clocksource/clocksource0/current_clocksource";
    let source = std::fs::read_to_string(file).unwrap_or_default();
    (cfg!(target_arch = "x86_64") && source.trim() == "tsc")
        || (cfg!(target_arch = "aarch64") && source.trim() == "arch_sys_counter")
}

fn last_commit(object: &MvObject<u64>) -> Timestamp {
    object.versions()[0].wts
}

#[test]
fn it_is_refused_after_a_transaction_and_the_counter_goes_on() {
    in_a_new_process(
        "it_is_refused_after_a_transaction_and_the_counter_goes_on",
        || {
            let object = MvObject::new(0);
            read_only(|tx| *tx.read(&object));
            let reason = choose().unwrap_err().to_string();
            assert_eq!(
                reason.contains("a transaction has run"),
                machine_has_one(),
                "{reason}"
            );
            object.store(1).unwrap();
            assert_eq!(object.load(), 1);
        },
    );
}

#[test]
fn what_was_made_before_the_choice_works_after_it() {
    in_a_new_process("what_was_made_before_the_choice_works_after_it", || {
        static HEARD: Mutex<Vec<u64>> = Mutex::new(Vec::new());
        let (object, map) = (MvObject::new(1), MvHashMap::from([(1, 2)]));
        let _watch = object.watch(|_, new| HEARD.lock().unwrap().extend(new.copied()));
        drop((
            MvObject::new(String::from("gone")),
            MvHashMap::from([(3, 4)]),
        ));
        assert_eq!(choose().is_ok(), machine_has_one());
        atomically(|tx| *tx.modify(&object) += map.get(tx, &1).copied().unwrap()).unwrap();
        assert_eq!(*HEARD.lock().unwrap(), [3]);
        assert_eq!(
            choose().is_ok(),
            machine_has_one(),
            "a second call changes nothing"
        );
    });
}

/// This also shows that `MVCC_TEST_CLOCK` takes effect: only the counter gives successive numbers.
#[test]
fn the_tests_run_under_the_clock_that_was_asked_for() {
    let (_watchdog, object) = (mvcc_tests::watchdog(), MvObject::new(0));
    let [first, second] = [1, 2].map(|value| {
        object.store(value).unwrap();
        last_commit(&object).get()
    });
    let wants_hardware = std::env::var("MVCC_TEST_CLOCK").is_ok_and(|name| name == "hardware");
    assert_eq!(second > first + 1, wants_hardware);
}
