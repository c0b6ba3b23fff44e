"""The faults, each with the model that has to catch it.

An anchor is a regular expression that matches once in the named function. A space in it stands for
any white space, and its first group is the expression that the fault replaces.
"""

from collections import namedtuple

Fault = namedtuple("Fault", "name file function anchor replacement model given")
FAULTS = []
ORDERING = r"((?:Ordering::)?\b(?:SeqCst|AcqRel|Acquire|Release))\b"


def fault(name, place, anchor, replacement, model, given=""):
    """`given` names a harmless change, listed with no model, without which the fault does no harm."""
    file, function = place.split()
    FAULTS.append(Fault(name, file + ".rs", function, anchor, replacement, model, given))


def weaken(name, place, before, to, model):
    """Replaces the ordering that follows `before`."""
    fault(f"{name} is {to}", place, before + ORDERING, "crate::sync::Ordering::" + to, model)


PROTOCOL = "txn/commit/protocol"
GADGETS = "chain/gadgets"
SKEW = "commits::one_of_two_skewed_commits_wins"
READER = "commits::a_blind_write_against_a_reader"
UPDATE = "commits::a_blind_write_against_an_update"
COPY = "commits::a_copy_is_made_from_its_snapshot"
NO_RTU = "gadgets::a_reader_that_sees_no_intent_needs_no_rtu"
UNPINNED = "gadgets::an_unpinned_reader_misses_no_version"
WHOLE = "gadgets::a_reader_finds_a_version_whole"
ENDING = "pruning::pruning_against_a_reader_that_ends"
SNAPSHOT = "pruning::pruning_against_a_snapshot_being_taken"
WALKER = "pruning::pruning_against_a_walker"
LINKED = "pruning::pruning_beside_a_linked_committer"
VALIDATION = "lifetimes::the_last_handle_against_a_validation"
LEAF = "indexes::a_leaf_split_against_a_look_up"
FREEING = "indexes::a_look_up_against_the_freeing_of_its_entry"
NEWBORN = "indexes::a_look_up_against_an_entry_of_a_later_era"
DENSE = "indexes::a_dense_insert_against_a_look_up"
ABSENT = "waiting::an_insert_wakes_a_waiter_for_its_key"

# The protocol
fault("no RTU in a commit", GADGETS + " read_by_walking", r"(self\.rtu\(bound\))", "", SKEW)
fault("no RTU in a read", GADGETS + " read_by_walking", r"(self\.rtu\(bound\))", "", READER)
fault("the walk comes before the RTU", GADGETS + " read_by_walking", r"(self\.rtu\(bound\))",
      "let found = self.newest_below(bound, deadline); self.rtu(bound); return found", READER)
fault("no RCC in a commit", PROTOCOL + " cp_check", r"(chain\.passes_rcc_untouched\(.*?\))", "true", SKEW)
fault("RCC ignores intents", GADGETS + " passes_rcc_untouched", r"(self\.state\(\)\.has_intents\(\))", "false", SKEW)
fault("RCC ignores a new head", GADGETS + " passes_rcc_untouched", r"(self\.starts_with\(vr\))", "true", SKEW)
fault("RCC under a write ignores intents", GADGETS + " passes_rcc_under_own", r"(self\.state\(\)\.has_intents\(\))", "false",
      "commits::one_of_two_commits_over_a_read_wins")
fault("RCC under a write ignores what lies between", GADGETS + " passes_rcc_under_own", r"(head\.prev\(\) == vr)", "true",
      "commits::one_of_two_commits_over_a_read_wins")
fault("RCC takes another's version for its own", GADGETS + " passes_rcc_under_own", r"(head\.header\(\)\.stamp\(\)\.wts\(\) == ts)", "true", SKEW)
fault("a walk passes over pending versions", GADGETS + " newest_below", r"(!stamp\.is_aborted\(\))", "stamp.is_committed()", SKEW)
fault("no WCC against a reader", GADGETS + " wcc", r"(self\.rts\(\) <= ts)", "true", READER)
fault("no WCC against a commit", GADGETS + " wcc", r"(self\.rts\(\) <= ts)", "true", "commits::copies_do_not_skew")
fault("no WCC on a direct write", GADGETS + " wcc", r"(self\.rts\(\) <= ts)", "true", "commits::an_update_against_a_reader")
fault("a write in doubt is not checked", PROTOCOL + " cp_check", r"if (self\.is_in_doubt)", "false", UPDATE)
fault("a write is direct beside another intent", "chain/intent withdraw", r"(before\.has_one_intent\(\))", "true", UPDATE)
fault("a write is direct over another version", "chain/intent withdraw", r"(claim\.version\.prev\(\) == claim\.under)", "true", UPDATE)
fault("every write is direct", "chain/intent lies_on", r"(self\.under == version)", "true", UPDATE)
fault("PVI ignores the order", GADGETS + " pvi_by_walking", r"if (wts > pending\.wts\(\))", "false",
      "gadgets::pvis_in_the_middle_keep_the_order")
fault("RTU stores blindly", "clock/mod raise", r"\((old < value\.0)\)", "true", "gadgets::racing_rtus_only_raise")
fault("no intent check before a walk", GADGETS + " read_by_walking", r"(self\.state\(\)\.has_intents\(\))", "false", NO_RTU)
fault("no intent check at the head", GADGETS + " live_head_at", r"(self\.state\(\)\.has_intents\(\))", "false", UNPINNED)
fault("no intent check for a copy", GADGETS + " live_head_at", r"(self\.state\(\)\.has_intents\(\))", "false", COPY)
fault("a read takes a later head", GADGETS + " live_head_at", r"stamp\.is_live_by\((time)\)", "Timestamp::from_raw(u64::MAX >> 4)", COPY)
fault("a reader overrules an insistent commit", GADGETS + " intents_persist", r"(state\.has\(Flags::INSISTENT\))", "false",
      "commits::an_insistent_commit_against_a_reader")
fault("the snapshot is one too early", "txn/reads/view read", r"(self\.time\.next\(\))", "self.time", READER)
fault("the snapshot is one too late", "txn/reads/view read", r"(self\.time\.next\(\))", "self.time.next().next()", READER)
fault("the first committer does not win", "txn/commit/resolve check_first_committer", r"if (may_lose)", "false",
      "commits::the_first_committer_wins_at_snapshot_isolation")

# Each fence
weaken("taking a slot, in place of a fence,", "registry/range try_begin", r"OPEN, ", "AcqRel", SNAPSHOT)
weaken("the fence of a new range", "registry/range catch_up", r"fence\(", "AcqRel", "pruning::pruning_against_a_new_thread")
weaken("the fence of a scan", "registry/mod begin_scan", r"fence\(", "AcqRel",
       "pruning::a_third_thread_prunes_as_a_snapshot_is_taken")
weaken("the fence of a reservation", "index/era reserve_until", r"fence\(", "AcqRel", NEWBORN)

# The hardware clock
TICKS = "clock::ticks_in_one_step_differ_and_lie_between_the_times_around_them"
fault("a commit returns within its step", "clock/hardware tick", r"(cycles::wait_until\(counts\.end\))", "",
      "clock::a_reader_sees_a_commit_that_has_returned")
fault("a snapshot includes the step in progress", "clock/hardware now", r"\((step) << TAG_BITS\)", "step + 1",
      "clock::a_reader_sees_a_commit_that_has_returned")
fault("two commits hold one tag", "clock/hardware take_tag", r"(IS_TAKEN\[tag\]\.load\(Relaxed\) \|\| IS_TAKEN\[tag\]\.swap\(.*?\))", "false", TICKS)
fault("the shared counter starts afresh", "clock/hardware after_last_step", r"\((HARDWARE_STEPS << TAG_BITS)\)", "0",
      "clock::the_shared_counter_takes_over_in_order")

# Acquire and release
weaken("reading the clock", "clock/mod now", r"now\(", "Relaxed", UNPINNED)
weaken("taking a timestamp", "clock/counter tick", r"1, ", "Acquire", UNPINNED)
weaken("reading a chain's state", "chain/mod state", r"load\(", "Relaxed", UNPINNED)
weaken("withdrawing an intent", "chain/state withdraw", r", ", "Acquire", UNPINNED)
weaken("withdrawing an intent before WCC", "chain/state withdraw", r", ", "Release", NO_RTU)
weaken("meeting writers after RTU", "chain/state meet_writers", r"0, ", "Acquire", NO_RTU)
weaken("meeting writers before RCC", "chain/state meet_writers", r"0, ", "Release", NO_RTU)
weaken("showing a collection's flag", "clock/counter show_later_commits", r"0, ", "Relaxed", ABSENT)
weaken("changing a chain's state", "chain/state try_change", r"new\.0, ", "Acquire",
       "lifetimes::the_last_two_handles_are_dropped_at_once")
weaken("following a link", "chain/version load", r"load\(", "Relaxed", WHOLE)
weaken("swinging a link", "chain/version swing", r"to\.0, ", "Acquire", WHOLE)
weaken("reading a stamp", "chain/version stamp", r"load\(", "Relaxed", WHOLE)
weaken("committing a version", "chain/version commit", r"\), ", "Relaxed", WHOLE)
weaken("reading a range's end", "registry/range each_range", r"to\.load\(", "Relaxed", ENDING)
weaken("leaving a slot", "registry/range leave", r"FREE, ", "Relaxed", ENDING)
weaken("ending a range", "registry/range end", r"NO_RANGE, ", "Relaxed", "pruning::pruning_against_a_range_that_ends")
weaken("letting the watermark go", "registry/range installed", r"get\(\), ", "Relaxed", LINKED)
weaken("reading the held snapshots", "clock/held held_span", r"first\.load\(", "Relaxed", WALKER)
weaken("ending a held snapshot", "clock/held change", r"store\(first, ", "Relaxed", WALKER)
weaken("clearing hazards", "registry/hazards clear", r"store\(0, ", "Relaxed", VALIDATION)
weaken("counting hazards", "registry/hazards contains", r"len\.load\(", "Relaxed", VALIDATION)
weaken("linking a tree node", "index/tree/node store", r"tagged, ", "Relaxed", LEAF)
weaken("following a tree link", "index/tree/node load", r"load\(", "Relaxed", LEAF)
weaken("linking a segment", "index/table/directory store", r"tagged, ", "Relaxed", "indexes::a_segment_split_against_a_writer")
weaken("filling a bucket", "index/table/bucket push", r"index\), ", "Relaxed", "indexes::one_key_gets_one_entry_in_a_table")
weaken("filling a dense block's slot", "index/dense insert", r"as_ptr\(\), ", "Relaxed", DENSE)
weaken("reading a dense block's slot", "index/dense entry_in", r"load\(", "Relaxed", DENSE)
weaken("naming the latest dense block", "index/dense claim_block", r"as_ptr\(\), ", "Relaxed", DENSE)
weaken("reading the latest dense block", "index/dense latest_for", r"load\(", "Relaxed", DENSE)
weaken("releasing a latch", "index/latch drop", r"word, ", "Relaxed", "indexes::one_key_gets_one_entry_in_a_tree")

# Garbage collection
fault("pruning one version too many", "clock/active sees", r"(to < written)", "to <= written", "pruning::pruning_against_a_reader")
fault("pruning above the watermark", "chain/prune unlink_unseen", r"(stamp\.wts\(\) <= self\.active\.watermark\(\))", "true",
      "pruning::pruning_against_a_pvi_in_the_middle")
fault("held snapshots are ignored", "clock/active finish", r"(held_span\(\))", "None", SNAPSHOT)
fault("a committer does not hold the watermark down", "registry/range tick", r"(self\.open\(\))", "", LINKED)
fault("a linked committer covers only its snapshot", "registry/range each_range", r"if (commit > from)", "false", LINKED)
fault("a linked committer does not cover the time before its own", "registry/range each_range", r"(commit\.previous\(\))", "commit", LINKED)
fault("a linked committer's RCC is not covered", "registry/range each_range", r"if (commit > from)", "false",
      "pruning::pruning_against_an_rcc")
fault("a version is recycled under a linked committer", "registry/range each_range", r"if (commit > from)", "false",
      "recycling::recycling_beside_a_linked_committer")
fault("a version is freed without the epochs", "epoch push", r"(self\.blocks\.push\(.*?\)\))",
      "unsafe { crate::pool::free(block, layout) }", WALKER)
fault("a version is recycled under a reader", "chain/intent announce", r"&& (is_unread\(.*?\))", "true",
      "recycling::recycling_against_an_unpinned_reader")
fault("a commit prunes what it replaced under a reader", "chain/intent prune_replaced", r"(is_unread\(was.*?\.wts\(\)\)) &&", "true",
      "pruning::a_commit_prunes_at_once_against_a_reader")
fault("an inline room is reused under an intent", "chain/intent announce_without_recycling", r"(state\.has_intents\(\))", "false",
      "recycling::reuse_against_a_pvi")
fault("a version is recycled under a later intent", "chain/intent announce", r"(self\.state\(\)\.has_one_intent\(\))", "true",
      "recycling::an_old_recycler_against_a_later_pvi")
fault("an unread interval takes in an old reader", "gc/unread search", r"(last < written)", "last <= written",
      "recycling::recycling_against_a_snapshot_being_taken")
fault("hazards are ignored", "gc/destroy is_protected", r"(slot\.hazards\.contains\(address\))", "false",
      "lifetimes::the_last_handle_against_a_hazard")
fault("spilled hazards are ignored", "registry/hazards contains", r"(self\.has_spill\.load\(\w+\))", "false",
      "lifetimes::the_last_handle_against_a_spilling_hazard")
fault("a vector's segment is freed under a pruner", "chain/life try_free", r"(chain\.state\(\)\.has\(Flags::DEAD\))", "true",
      "lifetimes::a_dropped_segment_against_a_pruner")
fault("a vector's segment is dropped under a reader", "clock/active sees", r"(to < written)", "to <= written",
      "lifetimes::a_dropped_segment_against_a_reader")

# Eras
fault("reservations are ignored", "gc/collector/tries set_reserved_aside", r"(eras\.covers\(.*?\))", "false", FREEING)
fault("a reservation misses the era of retirement", "index/era covers", r"(from <= retired\.last)", "from < retired.last", FREEING)
fault("a reservation misses the era of birth", "index/era covers", r"(to < retired\.birth)", "to <= retired.birth", FREEING)
fault("a search does not check the era", "index/era check", r"(Era::now\(\) <= self\.to)", "true", NEWBORN)
fault("the latest dense block is used with no check of the era", "index/dense latest_for", r"(attempt\.check\(\))", "Ok(())",
      "indexes::a_look_up_against_a_block_of_a_later_era")
fault("a dense block's entry is used with no check of the era", "index/dense entry_in", r"(attempt\.check\(\))", "Ok(())",
      "indexes::a_look_up_against_a_number_of_a_later_era")

# Collections
fault("no range check", "txn/reads/validation first_stale", r"(read\.predicate\.holds\(.*?\)\?)", "true",
      "collections::an_insert_against_a_range_check")
fault("no check of an absent key", "typed/map/absent holds", r"Ok\((!view\.read.*?is_live\(\))", "true",
      "collections::an_insert_against_an_absent_key")
fault("a dead entry takes a writer", "chain/life try_occupy", r"(state\.has\(Flags::DEAD\))", "false",
      "collections::an_insert_against_the_unlinking_of_its_entry")
fault("an entry is unlinked under a writer", "chain/prune prune", r"(state\.has\(Flags::UNTOUCHED\))", "true",
      "collections::an_insert_against_the_unlinking_of_its_entry")
fault("an entry is unlinked under a writer with no reference", "chain/prune unlink_unseen",
      r"occupied \|= (stamp\.is_live\(\)) \|\|", "remains.is_live",
      "collections::a_writer_with_no_reference_against_unlinking")
fault("a removal leaves its entry untouched", "chain/prune request_unlinking", r"(Flags::UNTOUCHED)", "Flags::NONE",
      "collections::a_removal_against_the_verdict_on_its_entry")
fault("a wrong guess at the count stands", "txn/commit/tally settle", r"if (tally\.addend\(\) != 0)", "false",
      "collections::a_wrong_guess_at_the_count_is_put_right")
fault("an insert misses a new journal", "txn/commit/tally settle_journals", r"&& (tally\.collection\.journal\(view\)\?\.is_some\(\))", "false",
      "collections::a_new_journal_against_an_insert")
fault("a pop does not wait for a late link", "typed/fifo next_beyond_index", r"if (count as Number > self\.next)", "false",
      "collections::a_push_against_a_pop")
fault("links change downwards", "index/table/directory link", r"\| (link)\.store\(segment",
      "&links[links.len() - 1 - links.iter().position(|other| std::ptr::eq(other, link)).unwrap()]", None)
fault("a new segment is not held during its swap", "index/table/directory swap", r"(segment\.see\(code\)\.hold\(\))", "Err(Restart)",
      "indexes::a_segment_copy_against_a_writer", given="links change downwards")
fault("an old segment stays alive", "index/table/directory swap", r"(old_held\.into_iter\(\)\.for_each\(.*?\))", "drop(old_held)",
      "indexes::a_segment_split_against_a_writer")
fault("a dense block leaves before its last number has come", "index/dense remove", r"\+ 1 == (BLOCK_SLOTS)", "1",
      "indexes::a_block_that_empties_against_an_insert")
fault("a retired dense block stays the latest", "index/dense remove_block", r"as_ptr\(\), (ptr::null_mut\(\))", "block.0.as_ptr()",
      "indexes::a_look_up_against_the_freeing_of_its_block")

# Waiting
fault("a lost wake-up: no second look", "run/wait prepare", r"(tx\.is_current\(deadline\))", "true", "waiting::a_write_wakes_a_waiter")
fault("a lost wake-up: a commit ignores a chain's flag", "txn/commit/resolve has_more_to_resolve", r"(flags\.any\(.*?\))", "false",
      "waiting::a_write_wakes_a_waiter")
fault("a lost wake-up: a key is not flagged", "txn/collection/header raise_key_flag", r"(self\.raise_flag\(.*?\))", "()", ABSENT)
fault("a lost wake-up: no second look at a range", "run/wait prepare", r"(tx\.is_current\(deadline\))", "true",
      "waiting::an_insert_wakes_a_waiter_for_its_range")
fault("a lost wake-up: the flag is lowered under an interest", "waiting/by_key any_or_else", r"\| (tree\.is_empty\(\))", "true",
      "waiting::an_insert_wakes_a_waiter_for_its_range")
fault("a lost wake-up: a queue is not flagged", "txn/collection/header raise_topic_flag", r"(self\.raise_flag\(.*?\))", "()",
      "waiting::a_push_wakes_a_waiter_for_an_item")

# Turns at a queue
GIVES_UP = "turns::a_push_against_a_consumer_that_gives_up"
fault("a turn is not passed on", "waiting/relay drop", r"(self\.relay\.pass_on\(\))", "()", GIVES_UP)
fault("a consumer that has given up counts as woken", "waiting/relay wake", r"usize::from\((has_turn)\)", "true", GIVES_UP)
fault("one item wakes every consumer", "waiting/relay wake", r"usize::from\((has_turn)\)", "false", GIVES_UP)
fault("a lost wake-up: no second look at a queue", "run/wait prepare", r"(tx\.is_current\(deadline\))", "true",
      "turns::a_push_against_a_second_consumer")

# Partial rollback
PARENT = "nesting::a_rollback_against_a_commit_over_its_parent"
fault("a rollback does not check the parent's reads", "txn/nesting newer_snapshot_for", r"&& (validation\s*\.all_hold\(reads\.until.*?false\))", "Ok(true)", PARENT)
fault("a rollback checks by a look that is not final", "txn/reads/validation all_hold", r"(self\.view\.read\(chain\))",
      "Ok(chain.find(|stamp| stamp.is_committed() && stamp.wts() <= self.view.time).0)", PARENT)
fault("a rollback does not cover its new snapshot", "gc/own_slot extend_to_now", r"cover\(start, (now)\)", "start",
      "nesting::a_rollback_against_pruning")

# Priority
LEASE = "priority::a_new_lease_against_a_commit"
LEASES = "priority::the_older_of_two_leases_wins"
fault("a commit ignores a lease", "waiting/lease holds_back", r"(self\.is_running\(\))", "false", LEASE)
fault("a lease outlasts its attempt", "txn/subscription drop", r"(lease\.end\(\))", "()", LEASE)
fault("a lease gives way to a younger one", "txn/commit/listeners seniority", r"(lease\.seniority\(\)\.min\(limit\))", "limit", LEASES)
fault("a lease gives way to none", "txn/commit/listeners seniority", r"(lease\.seniority\(\)\.min\(limit\))", "Timestamp::ORIGIN", LEASES)

# Watchers
WATCHED = "watchers::two_commits_reach_a_watcher_in_order"
fault("a watcher has two deliverers", "hooks/watcher deliver", r"(queue\.deliverer\.is_some\(\))", "false", WATCHED)
fault("a deliverer leaves without a last look", "hooks/watcher deliver", r"= \((None), 0\)", "drop(queue); queue = self.queue.lock(); None", WATCHED)
fault("a change does not keep its values", "txn/commit/listeners post_changes", r"(\[ts\.previous\(\), ts\])", "[Timestamp::ORIGIN; 2]",
      "watchers::a_delivery_against_pruning")
fault("a watcher hears of a commit from before its start", "hooks/settings hooks_of", r"(\*since < ts)", "true",
      "watchers::a_watcher_starts_during_a_commit")

# The pool's depot
SHARING = "depot::two_threads_take_and_give_back"
RELOCK = "shelf = lock(&self.shelves[class.index()])"
fault("a block goes back outside its shelf's lock", "pool/depot give", r"(page\.as_mut\(\)\.take_back\(block\))",
      f"drop(shelf); page.as_mut().take_back(block); {RELOCK}", SHARING)
fault("fresh blocks are lent outside their shelf's lock", "pool/depot take", r"(\(count == 0\)\.then\(.*?\(class\)\))",
      f"drop(shelf); let run = (count == 0).then(|| page.as_mut().lend_fresh(class)); {RELOCK}; run", SHARING)
fault("an unused page stays listed outside its shelf's lock", "pool/depot give", r"(shelf\.open\.remove\(page\))",
      f"drop(shelf); {RELOCK}; shelf.open.remove(page)", "depot::a_page_empties_against_a_taker")

# Change feeds
FEED_LOG = "collections/feed/log"
START = "feeds::a_feed_starts_during_a_commit"
ORDER = "feeds::blind_writes_to_two_keys_come_in_order"
fault("a feed's flag is not shown to later commits", "txn/collection/header raise_sink_flag", r"(clock::show_later_commits\(\))", "()", START)
fault("a feed repeats a commit that its snapshot has", FEED_LOG + " settle", r"\| (queue\.since < ts)", "true", START)
fault("a feed's flag is lowered outside the lock", FEED_LOG + " begin", r"(detach\(\));", "{ drop(state); detach() }",
      "feeds::a_feed_starts_as_the_last_one_is_missed")
fault("a feed does not wait for the watermark", "gc/watermark await_watermark", r"while (holds_it_down\(slot\))", "false", ORDER)
fault("a feed passes a commit in progress", FEED_LOG + " first_before", r"(first < bound)", "true", ORDER)
fault("a feed is in order of appending", FEED_LOG + " settle", r"\| (other\.0 <= ts)", "true", ORDER)
fault("a feed's receiver is not woken", FEED_LOG + " settle", r"(queue\.first_before\(earliest\)\.is_some\(\))", "false", ORDER)
fault("a feed's old value is the one that the writer saw", "txn/commit/records final_values", r"= (write\.replaced\(view\)\?)", "write.seen",
      "feeds::blind_writes_to_one_key_follow_each_other")
fault("a feed closes without a second look", "collections/feed/mod look", r"if (is_over)", "!self.collection.is_in_use()",
      "feeds::a_feed_closes_after_the_last_commit")
