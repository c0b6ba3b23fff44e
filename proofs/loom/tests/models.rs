//! Runs each model as a test.

/// Also checks that a module's list is complete.
macro_rules! models {
    ($($module:ident: [$($model:ident,)*],)*) => {$(
        mod $module {
            $(#[test]
            fn $model() {
                mvcc_loom::models::$module::$model();
            })*

            #[test]
            fn every_model_is_listed() {
                let source = include_str!(concat!("../src/models/", stringify!($module), ".rs"));
                let listed = [$(stringify!($model)),*];
                assert_eq!(source.matches("\npub fn ").count(), listed.len());
            }
        }
    )*};
}

models! {
    clock: [
        ticks_in_one_step_differ_and_lie_between_the_times_around_them,
        the_shared_counter_takes_over_in_order,
        a_third_committer_waits_for_a_tag,
        one_of_two_skewed_commits_in_one_step_wins,
        a_reader_sees_a_commit_that_has_returned,
    ],
    collections: [
        an_insert_against_a_range_check,
        an_insert_against_an_absent_key,
        an_insert_against_a_length_check,
        an_insert_against_the_unlinking_of_its_entry,
        a_look_up_against_the_unlinking_of_its_entry,
        a_range_check_against_unlinking_and_an_insert,
        a_wrong_guess_at_the_count_is_put_right,
        two_inserts_of_one_key_count_once,
        a_push_against_a_pop,
        a_pop_skips_no_slow_push,
        a_late_link_against_a_pop_and_its_unlinking,
        a_writer_with_no_reference_against_unlinking,
        a_removal_against_the_verdict_on_its_entry,
        a_new_journal_against_an_insert,
    ],
    commits: [
        no_write_skew,
        one_of_two_skewed_commits_wins,
        one_of_two_commits_over_a_read_wins,
        copies_do_not_skew,
        updates_in_opposite_orders_lose_none,
        no_lost_update,
        the_first_committer_wins_at_snapshot_isolation,
        a_blind_write_against_a_reader,
        an_update_against_a_reader,
        a_copy_is_made_from_its_snapshot,
        a_blind_write_against_an_update,
        a_delete_against_a_write,
        commit_time_updates_both_apply,
        a_commit_time_update_against_a_read,
        a_reader_sees_both_changes_or_neither,
        a_reader_sees_two_commits_in_their_order,
        an_insistent_commit_against_a_reader,
    ],
    depot: [
        two_threads_take_and_give_back,
        a_page_empties_against_a_taker,
    ],
    feeds: [
        a_feed_starts_during_a_commit,
        a_feed_starts_as_the_last_one_is_missed,
        blind_writes_to_two_keys_come_in_order,
        blind_writes_to_one_key_follow_each_other,
        a_feed_closes_after_the_last_commit,
    ],
    gadgets: [
        pvis_at_the_head_keep_the_order,
        pvis_in_the_middle_keep_the_order,
        racing_rtus_only_raise,
        only_the_five_statuses_are_seen,
        a_reader_that_sees_no_intent_needs_no_rtu,
        a_reader_finds_a_version_whole,
        an_unpinned_reader_misses_no_version,
    ],
    indexes: [
        a_leaf_split_against_a_look_up,
        a_branch_split_against_a_scan,
        two_leaf_splits_lose_no_key,
        a_leaf_that_empties_against_an_insert,
        one_key_gets_one_entry_in_a_tree,
        one_key_gets_one_entry_in_a_table,
        a_segment_split_against_a_look_up,
        a_segment_split_against_a_writer,
        a_segment_copy_against_a_writer,
        a_segment_merge_against_a_writer,
        a_look_up_against_the_freeing_of_its_entry,
        a_look_up_against_an_entry_of_a_later_era,
        a_dense_insert_against_a_look_up,
        two_numbers_get_one_block,
        a_look_up_against_the_freeing_of_its_block,
        a_block_that_empties_against_an_insert,
        a_look_up_against_a_block_of_a_later_era,
        a_look_up_against_a_number_of_a_later_era,
    ],
    lifetimes: [
        the_last_handle_against_a_hazard,
        the_last_handle_against_a_validation,
        the_last_handle_against_a_spilling_hazard,
        the_last_handle_against_a_pruner,
        the_last_two_handles_are_dropped_at_once,
        a_dropped_segment_against_a_pruner,
        a_dropped_segment_against_a_reader,
    ],
    nesting: [
        a_rollback_against_a_commit_over_its_parent,
        a_rollback_against_pruning,
    ],
    priority: [
        a_new_lease_against_a_commit,
        the_older_of_two_leases_wins,
    ],
    pruning: [
        pruning_against_a_pvi_at_the_head,
        pruning_against_a_pvi_in_the_middle,
        pruning_against_an_rcc,
        pruning_against_a_commit_time_update,
        pruning_against_a_reader,
        pruning_against_a_reader_that_ends,
        pruning_against_a_range_that_ends,
        pruning_against_a_walker,
        pruning_against_a_snapshot_being_taken,
        a_third_thread_prunes_as_a_snapshot_is_taken,
        pruning_against_a_new_thread,
        a_routine_collection_against_a_reader,
        two_pruners_leave_nothing_behind,
        pruning_beside_a_linked_committer,
        a_commit_prunes_at_once_against_a_reader,
    ],
    recycling: [
        recycling_against_an_unpinned_reader,
        recycling_against_a_snapshot_being_taken,
        a_pruned_slot_is_refilled_under_an_older_reader,
        recycling_above_an_older_reader,
        reuse_against_a_pvi,
        an_old_recycler_against_a_later_pvi,
        reuse_against_a_wcc,
        recycling_beside_a_linked_committer,
    ],
    turns: [
        a_push_against_a_consumer_that_gives_up,
        a_push_against_a_second_consumer,
    ],
    waiting: [
        a_write_wakes_a_waiter,
        an_insert_wakes_a_waiter_for_its_key,
        a_push_wakes_a_waiter_for_an_item,
        an_insert_wakes_a_waiter_for_its_range,
    ],
    watchers: [
        two_commits_reach_a_watcher_in_order,
        a_delivery_against_pruning,
        a_watcher_starts_during_a_commit,
    ],
}
