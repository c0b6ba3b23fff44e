//! The soak command.

use std::process::Command;

use mvcc_tests::alone;

/// Its exit status, and all that it printed.
fn soak(arguments: &str) -> (Option<i32>, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_soak"))
        .args(arguments.split(' '))
        .output()
        .unwrap();
    (
        output.status.code(),
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
    )
}

#[test]
fn a_short_soak_passes() {
    alone(|| {
        // Two seconds are all warming up, so they say nothing about flatness.
        let (status, text) = soak("--minutes 0.03 --threads 6 --max-growth=1000");
        assert!(status == Some(0) && text.contains("PASSED"), "{text}");
    });
}

#[test]
fn a_bad_argument_gets_one_line_that_names_it_and_status_2() {
    let bad = [
        "--minutes",
        "--minutes 0",
        "--minutes -1",
        "--minutes NaN",
        "--minutes 1e30",
        "--minutes ten",
        "--threads 0",
        "--threads 99999",
        "--seed -1",
        "--max-growth inf",
        "--hours 1",
        "10",
    ];
    for arguments in bad {
        let ((status, text), flag) = (soak(arguments), arguments.split(' ').next().unwrap());
        assert!(
            status == Some(2) && text.lines().count() == 1 && text.contains(flag),
            "{arguments}: {text}"
        );
    }
}
