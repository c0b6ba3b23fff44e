//! The rates of several rounds.

use serde::Serialize;

#[derive(Serialize)]
pub struct Spread {
    pub median: f64,
    pub min: f64,
    pub max: f64,
    pub rounds: Vec<f64>,
}

impl Spread {
    pub fn of(rounds: Vec<f64>) -> Self {
        let mut sorted = rounds.clone();
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len() - 1;
        Self {
            median: (sorted[last / 2] + sorted[last.div_ceil(2)]) / 2.0,
            min: sorted[0],
            max: sorted[last],
            rounds,
        }
    }
}

#[test]
fn the_median_of_an_even_count_lies_between_the_middle_two() {
    assert_eq!(Spread::of(vec![9.0, 1.0, 2.0]).median, 2.0);
    let even = Spread::of(vec![9.0, 1.0, 2.0, 4.0]);
    assert_eq!([even.min, even.median, even.max], [1.0, 3.0, 9.0]);
}
