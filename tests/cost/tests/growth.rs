//! The matrix has a process to itself, as the engine's state is process-wide.

#[test]
fn no_cell_grows_faster_than_n_log_n() {
    mvcc_cost::matrix::check_growth();
}
