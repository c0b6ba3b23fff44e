//! The matrix has a process to itself, as the engine's state is process-wide.

#[test]
fn repeating_a_call_takes_constant_memory() {
    mvcc_cost::matrix::check_repetition();
}
