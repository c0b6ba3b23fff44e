use serde_json::{Value, json};

use crate::program::Folder;

const CLEAN: &str = "# mixed load\nrecordcount=50\noperationcount=200\nreadproportion=0.25\n\
                     updateproportion=0.75\nrequestdistribution=latest\nreadallfields=false\n";

/// What a file made the program do. It must give no warning.
fn effect(contents: &[u8]) -> (Value, Value) {
    let folder = Folder::new();
    folder.write("load", contents);
    let report = folder.json("ycsb -P load");
    assert_eq!(report["warnings"], json!([]));
    (
        report["config"].clone(),
        report["operations"]["read"]["count"].clone(),
    )
}

#[test]
fn every_saved_form_reads_like_the_clean_file() {
    let expected = effect(CLEAN.as_bytes());
    assert_eq!(expected.0["recordcount"], 50);
    assert_eq!(expected.0["updateproportion"], 0.75);
    assert_eq!(expected.0["requestdistribution"], "latest");

    let marked = format!(
        "\u{FEFF}{}",
        CLEAN.replace("# mixed load\n", "").replace('\n', "\r\n")
    );
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let forms: [(&str, Vec<u8>); 20] = [
        ("colons", CLEAN.replace('=', ": ").into()),
        ("spaces", CLEAN.replace('=', " ").into()),
        (
            "padding",
            CLEAN.replace('=', "\t= ").replace('\n', " \t\n  ").into(),
        ),
        ("no-break spaces", CLEAN.replace('\n', "\u{A0}\n").into()),
        ("! comments", CLEAN.replace('#', "!").into()),
        (
            "continued",
            CLEAN
                .replace("proportion=0.", "pro\\\n  portion=\\\r\n\t0.")
                .into(),
        ),
        (
            "backslash ends a comment",
            CLEAN.replace("load", "load\\").into(),
        ),
        ("backslash and space", CLEAN.replace('\n', "\\ \n").into()),
        (
            "Java's suffixes",
            CLEAN.replace(".25", ".25f").replace(".75", ".75D").into(),
        ),
        ("CRLF", CLEAN.replace('\n', "\r\n").into()),
        ("CR", CLEAN.replace('\n', "\r").into()),
        ("no last newline", CLEAN.trim_end().into()),
        ("upper case", CLEAN.to_uppercase().into()),
        ("repeated key", format!("RecordCount=9\n{CLEAN}").into()),
        (
            "Latin-1",
            [b"# d\xE9bit \x85 x\n", CLEAN.as_bytes()].concat(),
        ),
        ("UTF-8 mark", marked.clone().into()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 unmarked", utf16(CLEAN, u16::to_le_bytes)),
        (
            "UTF-32",
            marked
                .chars()
                .flat_map(|c| u32::from(c).to_le_bytes())
                .collect(),
        ),
    ];
    for (form, contents) in forms {
        assert_eq!(effect(&contents), expected, "{form}");
    }
}

#[test]
fn what_a_file_leaves_out_takes_ycsbs_default() {
    let (config, _) = effect(b"recordcount=5\noperationcount=5");
    let defaults = json!({
        "threadcount": 1, "readproportion": 0.95, "updateproportion": 0.05, "scanproportion": 0.0,
        "requestdistribution": "uniform", "fieldcount": 10, "fieldlength": 100, "maxscanlength": 1000,
        "readallfields": true, "writeallfields": false, "insertorder": "hashed",
    });
    for (key, value) in defaults.as_object().unwrap() {
        assert_eq!(&config[key], value, "{key}");
    }
}

#[test]
fn later_files_override_earlier_ones_and_flags_override_all() {
    let folder = Folder::new();
    folder.write(
        "one",
        "recordcount=1\nfieldcount=1\nfieldlength=1\nthreadcount=1",
    );
    folder.write("two", "FieldCount=2\nfieldlength=2");
    let report = folder.json("ycsb -p fieldlength=3 -P one -P two --preset a --threads 4");
    let keys = [
        "recordcount",
        "fieldcount",
        "fieldlength",
        "threadcount",
        "operationcount",
    ];
    assert_eq!(keys.map(|key| &report["config"][key]), [1, 2, 3, 4, 1000]);
}

#[test]
fn foreign_properties_get_one_warning_that_spots_near_misses() {
    let folder = Folder::new();
    folder.write(
        "load",
        format!("{CLEAN}db.passwd=secret\nredis.port=1\nfeildcount=3\n"),
    );
    let (_, error) = folder.run("ycsb -P load");
    let warnings: Vec<_> = error.lines().filter(|l| l.starts_with("warning")).collect();
    let expected = "warning: skipped properties that do not apply here: \
                    feildcount (did you mean fieldcount?), db.passwd, redis.port";
    assert_eq!(warnings, [expected]);
}

#[test]
fn a_bad_value_is_refused_with_its_file_key_and_cause() {
    let folder = Folder::new();
    for (lines, cause) in [
        ("recordcount=1,000", "whole number"),
        ("recordcount=\"5\"", "remove the quotes"),
        ("recordcount=5 # few", "a line of its own"),
        ("recordcount=0", "whole number from 1"),
        ("recordcount=9000000000000", "memory"),
        ("fieldlength=2000000000\nfieldcount=2000000000", "memory"),
        ("operationcount=-1", "whole number"),
        ("threadcount=0", "from 1 to"),
        ("fieldcount=0", "from 1 to"),
        ("readproportion=0,5", "expected a number"),
        ("readproportion=NaN", "expected a number"),
        ("readproportion=", "expected a number"),
        ("scanproportion=-0.1", "negative"),
        ("readproportion=0\nupdateproportion=0", "zero"),
        ("requestdistribution=zipfain", "did you mean zipfian?"),
        ("hotspotdatafraction=2", "from 0 to 1"),
        ("minscanlength=9\nmaxscanlength=3", "above the maximum"),
        ("insertstart=50", "from 0 to 49"),
        ("writeallfields=yes", "true or false"),
        ("fieldlengthdistribution=histogram", "hist.txt"),
        (
            "workload=site.ycsb.workloads.TimeSeriesWorkload",
            "only CoreWorkload",
        ),
    ] {
        folder.write("load", format!("{CLEAN}{lines}"));
        let place = format!("load:8: {}", lines.lines().next().unwrap());
        folder.assert_refused("ycsb -P load", &[&place, cause]);
    }
}

#[test]
fn a_file_that_is_no_workload_is_refused() {
    let folder = Folder::new();
    let padded = |length: usize| format!("{CLEAN}{}", "#".repeat(length - CLEAN.len()));
    folder.write("largest", padded(1 << 20));
    folder.run("ycsb -P largest");
    folder.write("large", padded((1 << 20) + 1));
    folder.write("binary", b"PK\x03\x04\0\0");
    folder.write("typo", "recordcont=5");
    folder.assert_refused("ycsb -P large", &["large:", "1 MiB"]);
    folder.assert_refused("ycsb -P binary", &["binary:", "not text"]);
    folder.assert_refused(
        "ycsb -P typo",
        &["typo: recordcount", "not set", "recordcont "],
    );
    folder.assert_refused("ycsb -P missing", &["missing:", "cannot read"]);
    folder.assert_refused("ycsb -P .", &["cannot read"]);
}
