//! Numbers as people read them.

/// `1,234,567`.
pub fn count(number: u64) -> String {
    let digits = number.to_string();
    let mut grouped = String::new();
    for (index, digit) in digits.chars().enumerate() {
        if index > 0 && (digits.len() - index) % 3 == 0 {
            grouped.push(',');
        }
        grouped.push(digit);
    }
    grouped
}

pub fn rate(per_second: f64) -> String {
    if per_second < 100.0 {
        three_digits(per_second)
    } else {
        count(per_second.round() as u64)
    }
}

/// `1.25M`, where there is little room.
pub fn compact(number: f64) -> String {
    scaled(number, 1000.0, &["", "k", "M", "G"])
}

pub fn time(nanoseconds: f64) -> String {
    scaled(nanoseconds, 1000.0, &[" ns", " µs", " ms", " s"])
}

pub fn bytes(bytes: u64) -> String {
    let units = [" B", " KiB", " MiB", " GiB", " TiB", " PiB", " EiB"];
    scaled(bytes as f64, 1024.0, &units)
}

fn scaled(mut number: f64, step: f64, units: &[&str]) -> String {
    let mut unit = 0;
    while number.round() >= step && unit + 1 < units.len() {
        number /= step;
        unit += 1;
    }
    three_digits(number) + units[unit]
}

fn three_digits(number: f64) -> String {
    let decimals = [100.0, 10.0, 1.0].iter().filter(|&&at| number < at).count();
    let text = format!("{number:.decimals$}");
    match decimals {
        0 => text,
        _ => text.trim_end_matches('0').trim_end_matches('.').to_owned(),
    }
}

#[test]
fn numbers_are_grouped_and_scaled() {
    assert_eq!(
        [0, 999, 1000, 1234567].map(count),
        ["0", "999", "1,000", "1,234,567"]
    );
    let times = [0.0, 80.0, 999.9, 1254.0, 2e7, 4e12].map(time);
    assert_eq!(
        times,
        ["0 ns", "80 ns", "1 µs", "1.25 µs", "20 ms", "4000 s"]
    );
    assert_eq!([1536, u64::MAX].map(bytes), ["1.5 KiB", "16 EiB"]);
    assert_eq!([0.5, 12345.6].map(rate), ["0.5", "12,346"]);
}
