//! HdrHistogram's percentile format, in microseconds.

use crate::run::Latencies;

const NANOSECONDS_PER_UNIT: f64 = 1000.0;
/// Lines for each halving of the distance to 100%, as HdrHistogram's own writers give.
const TICKS_PER_HALF_DISTANCE: u32 = 5;

pub fn render(latencies: &Latencies) -> String {
    let mut text = format!(
        "{:>12} {:>14} {:>10} {:>14}\n\n",
        "Value", "Percentile", "TotalCount", "1/(1-Percentile)"
    );
    let mut total = 0;
    for step in latencies.iter_quantiles(TICKS_PER_HALF_DISTANCE) {
        total += step.count_since_last_iteration();
        let value = step.value_iterated_to() as f64 / NANOSECONDS_PER_UNIT;
        let quantile = step.quantile_iterated_to();
        text += &format!("{value:12.3} {quantile:.12} {total:10}");
        if quantile < 1.0 {
            text += &format!(" {:14.2}", 1.0 / (1.0 - quantile));
        }
        text.push('\n');
    }
    let [mean, deviation, max] = [latencies.mean(), latencies.stdev(), latencies.max() as f64]
        .map(|nanoseconds| nanoseconds / NANOSECONDS_PER_UNIT);
    let buckets = usize::from(latencies.buckets());
    // Buckets overlap by half, so n of them hold n + 1 halves.
    let sub_buckets = 2 * latencies.distinct_values() / (buckets + 1);
    text += &format!("#[Mean    = {mean:12.3}, StdDeviation   = {deviation:12.3}]\n");
    text += &format!("#[Max     = {max:12.3}, Total count    = {total:12}]\n");
    text + &format!("#[Buckets = {buckets:12}, SubBuckets     = {sub_buckets:12}]\n")
}

#[test]
fn known_latencies_give_known_lines() {
    let mut latencies = Latencies::new(3).unwrap();
    (1..=1000).for_each(|nanoseconds| latencies.record(nanoseconds).unwrap());
    let text = render(&latencies);
    assert!(text.contains("\n       0.500 0.500000000000        500           2.00\n"));
    assert!(text.contains("\n       1.000 1.000000000000       1000\n#[Mean    =        0.50"));
    assert!(text.ends_with("SubBuckets     =         2048]\n"));
}
