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
STEPS = "txn/commit/steps"
POCKETED = "txn/commit/pocketed"
SKEW = "commits::one_of_two_skewed_commits_wins"
READER = "commits::a_blind_write_against_a_reader"
UPDATE = "commits::a_blind_write_against_an_update"
NO_RTU = "gadgets::a_reader_that_sees_no_intent_needs_no_rtu"
UNPINNED = "gadgets::an_unpinned_reader_misses_no_version"
WHOLE = "gadgets::a_reader_finds_a_version_whole"
ENDING = "pruning::pruning_against_a_reader_that_ends"
SNAPSHOT = "pruning::pruning_against_a_snapshot_being_taken"
WALKER = "pruning::pruning_against_a_walker"
VALIDATION = "lifetimes::the_last_handle_against_a_validation"
LEAF = "indexes::a_leaf_split_against_a_look_up"

# The protocol
fault("no RTU in a commit", PROTOCOL + " raise_all", r"([\w.]+\.rtu\(.*?\))", "", SKEW)
fault("no RTU in a read", "chain/read read_by_rtu", r"(\w+\.rtu\(.*?\))", "", READER)
fault("no RCC in a commit", PROTOCOL + " cp_check", r"if (unsure)", "false", SKEW)
fault("RCC is skipped under a new head", PROTOCOL + " raise_all", r"\|= (!target\.chain\.starts_with\(vr\))", "false",
      "commits::a_pocket_and_a_log_do_not_skew")
fault("no RCC in a read", "chain/read read_by_rtu", r"(self\.rcc\(.*?\))", "true", READER)
fault("no WCC", "chain/gadgets wcc", r"(\w+\.may_be_replaced_at\(\w+\))", "true", READER)
fault("no WCC without a pin", "chain/gadgets wcc_unpinned", r"(\w+\.may_be_replaced_at\(\w+\))", "true", SKEW)
fault("PVI without a pin ignores the order", "chain/gadgets pvi_unpinned", r"(older\.stamp\(\)\.wts\(\) < ts)", "true", UPDATE)
fault("no WCC on a direct write", STEPS + " passes_wcc", r"([\w.]+\.may_be_replaced_directly_at\(\w+\))", "true",
      "commits::an_update_against_a_reader")
fault("RCC before RTU", "chain/read read_by_rtu", r"(\w+\.rtu\(.*?\))",
      "if self.rcc(version, bound, pin) { self.rtu(version, bound); return version }", READER)
fault("RCC passes over pending versions", "chain/gadgets newest_below", r"(stamp\.is_pending\(\))", "false", SKEW)
fault("a write is direct beside another intent", STEPS + " link_on", r"= (alone) &&", "true", UPDATE)
fault("a write is direct over another version", STEPS + " link_on", r"(vw\.prev\(\) == vr)", "true", UPDATE)
fault("PVI ignores the order", "chain/gadgets pvi", r"if (wts > ts)", "false", "gadgets::pvis_in_the_middle_keep_the_order")
fault("RTU stores blindly", "clock/mod raise", r"\((old < value\.0)\)", "true", "gadgets::racing_rtus_only_raise")
fault("no intent check", "chain/read may_be_written_late", r"(self\.state\(\)\.has_intents\(\))", "false", NO_RTU)
fault("no intent check in an inline read", "chain/read read_inline_below", r"(self\.state\(\)\.has_intents\(\))", "false", UNPINNED)
fault("a reader overrules an insistent commit", "chain/read intents_persist", r"(state\.has\(Flags::INSISTENT\))", "false",
      "commits::an_insistent_commit_against_a_reader")
fault("the snapshot is one too early", "txn/access committed", r"(self\.read_time\(\)\.next\(\))", "self.read_time()", READER)
fault("the snapshot is one too late", "txn/access committed", r"(self\.read_time\(\)\.next\(\))",
      "self.read_time().next().next()", READER)
fault("no intent check at a glance", "chain/read read_live_head_below", r"(self\.state\(\)\.has_intents\(\))", "false",
      "commits::a_copy_is_made_from_its_snapshot")
fault("a glance takes a later version", "chain/read read_live_head_below", r"(stamp\.wts\(\) < bound)", "true",
      "commits::a_copy_is_made_from_its_snapshot")
fault("a pocket ignores intents on its reads", POCKETED + " check_and_install", r"(item\.chain\.may_be_written_late\(\))", "false", SKEW)
fault("a pocket ignores new versions of its reads", POCKETED + " check_and_install", r"(item\.chain\.starts_with\(.*?\))", "true", SKEW)
fault("a pocket takes every write for direct", POCKETED + " check_and_install", r"(item\.pending\.direct)", "true", UPDATE)
fault("a pocket's short cut takes every write for direct", POCKETED + " commit", r"(item\.pending\.direct)", "true", UPDATE)
fault("a pocket's short cut skips its reads", POCKETED + " commit", r"if (!reads\.is_empty\(\)) \{", "false",
      "commits::copies_do_not_skew")
fault("a pocket ignores listeners", POCKETED + " passes", r"(item\.pending\.flags\.any\(.*?\))", "false",
      "waiting::a_write_wakes_a_waiter")
fault("the first committer does not win", "txn/commit/resolve resolve", r"if (first_committer_wins)", "false",
      "commits::the_first_committer_wins_at_snapshot_isolation")

# Each fence
weaken("taking a seat, in place of a fence,", "reclaim/occupancy try_begin", r"OPEN, ", "AcqRel", SNAPSHOT)
weaken("the fence of a new seat", "reclaim/seat catch_up", r"fence\(", "AcqRel", "pruning::pruning_against_a_new_thread")
weaken("the fence of a survey", "reclaim/roster begin_survey", r"fence\(", "AcqRel",
       "pruning::a_third_thread_prunes_as_a_snapshot_is_taken")

# Acquire and release
weaken("reading the clock", "clock/mod now", r"load\(", "Relaxed", UNPINNED)
weaken("taking a timestamp", "clock/mod tick", r"1, ", "Acquire", UNPINNED)
weaken("reading a chain's state", "chain/mod state", r"load\(", "Relaxed", UNPINNED)
weaken("withdrawing an intent", "chain/state withdraw", r", ", "Acquire", UNPINNED)
weaken("withdrawing an intent before WCC", "chain/state withdraw", r", ", "Release", NO_RTU)
weaken("meeting writers after RTU", "chain/state meet_writers", r"0, ", "Acquire", NO_RTU)
weaken("meeting writers before RCC", "chain/state meet_writers", r"0, ", "Release", NO_RTU)
weaken("showing a collection's flag", "clock/mod show_later_commits", r"0, ", "Relaxed", "waiting::an_insert_wakes_a_waiter_for_its_key")
weaken("changing a chain's state", "chain/state try_change", r"new\.0, ", "Acquire",
       "lifetimes::the_last_two_handles_are_dropped_at_once")
weaken("following a link", "chain/version load", r"load\(", "Relaxed", WHOLE)
weaken("swinging a link", "chain/version swing", r"to\.0, ", "Acquire", WHOLE)
weaken("reading a stamp", "chain/version stamp", r"load\(", "Relaxed", WHOLE)
weaken("committing a version", "chain/version commit", r"\), ", "Relaxed", WHOLE)
weaken("reading a seat's end", "reclaim/occupancy range", r"to\.load\(", "Relaxed", ENDING)
weaken("leaving a seat", "reclaim/occupancy leave", r"FREE, ", "Relaxed", ENDING)
weaken("ending a range", "reclaim/occupancy end_range", r"IDLE, ", "Relaxed", ENDING)
weaken("reading the holds", "clock/holds held_span", r"first\.load\(", "Relaxed", WALKER)
weaken("ending a hold", "clock/holds change", r"store\(first, ", "Relaxed", WALKER)
weaken("clearing hazards", "reclaim/hazards clear", r"store\(0, ", "Relaxed", VALIDATION)
weaken("counting hazards", "reclaim/hazards contains", r"len\.load\(", "Relaxed", VALIDATION)
weaken("linking a tree node", "index/tree/node store", r"tagged, ", "Relaxed", LEAF)
weaken("following a tree link", "index/tree/node load", r"load\(", "Relaxed", LEAF)
weaken("linking a segment", "index/table/directory link", r"tagged\(\), ", "Relaxed", "indexes::a_segment_split_against_a_writer")
weaken("filling a bucket", "index/table/bucket push", r"\+ 1, ", "Relaxed", "indexes::one_key_gets_one_entry_in_a_table")
weaken("releasing a latch", "index/latch drop", r"word, ", "Relaxed", "indexes::one_key_gets_one_entry_in_a_tree")

# Reclaiming
fault("pruning one version too many", "clock/census sees", r"(to < written)", "to <= written", "pruning::pruning_against_a_reader")
fault("pruning above the floor", "chain/prune unlink_unseen", r"(stamp\.wts\(\) <= census\.floor\(\))", "true",
      "pruning::pruning_against_a_pvi_in_the_middle")
fault("a census ignores holds", "clock/holds each", r"if (held_span\(\)\.is_some\(\))", "false", SNAPSHOT)
fault("a committer's seat stays closed", "reclaim/seat tick", r"(self\.open\(\))", "", "pruning::pruning_against_an_rcc")
fault("a version is freed without the epochs", "reclaim/sweep clear_debris", r"(self\.work\.retire\(.*?\)\))",
      "unsafe { crate::pool::free(block, layout) }", WALKER)
fault("a slot is reused under a reader", "chain/intent recycle", r"&& (nobody_sees\(.*?\));", "true",
      "slots::recycling_against_an_unpinned_reader")
fault("a slot is reused under an intent", "chain/intent announce_without_recycling", r"(state\.has_intents\(\))", "false",
      "slots::reuse_against_a_pvi")
fault("a slot is reused under a later intent", "chain/intent recycle", r"(self\.state\(\)\.has_one_intent\(\))", "true",
      "slots::an_old_recycler_against_a_later_pvi")
fault("a lull takes in an old reader", "reclaim/lull survey", r"(last < written)", "last <= written",
      "slots::recycling_against_a_snapshot_being_taken")
fault("hazards are ignored", "reclaim/grave close", r"if (haunted)", "false", "lifetimes::the_last_handle_against_a_hazard")
fault("spilled hazards are ignored", "reclaim/hazards contains", r"(self\.has_spill\.load\(\w+\))", "false",
      "lifetimes::the_last_handle_against_a_spilling_hazard")

# Collections and waiting
fault("no range check", "txn/read_set check", r"(question\.holds\(probe\))", "true",
      "collections::an_insert_against_a_range_check")
fault("no check of an absent key", "collections/raw/absent holds", r"\|entry\| (!.*?is_live\(\))", "true",
      "collections::an_insert_against_an_absent_key")
fault("a vacated entry takes a writer", "chain/life try_occupy", r"(state\.has\(Flags::VACATED\))", "false",
      "collections::an_insert_against_the_vacating_of_its_entry")
fault("an entry is vacated under a writer", "chain/life try_vacate", r"(state\.has\(Flags::UNTOUCHED\))", "true",
      "collections::an_insert_against_the_vacating_of_its_entry")
fault("a wrong guess at the count stands", "txn/commit/tally count_entries", r"if (tally\.change != 0)", "false",
      "collections::a_wrong_guess_at_the_count_is_put_right")
fault("a pop does not wait for pushes", "collections/raw/fifo walk", r"(tx\.size_limit\(.*?\));", "0",
      "collections::a_pop_skips_no_slow_push")
fault("a lost wake-up: no second look", "run/wait prepare", r"(tx\.is_current\(\))", "true", "waiting::a_write_wakes_a_waiter")
fault("a lost wake-up: a collection is not flagged", "txn/subscription add_group", r"store\((true)", "false",
      "waiting::an_insert_wakes_a_waiter_for_its_key")
fault("links change downwards", "index/table/directory link", r"(link)\.store",
      "&links[links.len() - 1 - links.iter().position(|other| std::ptr::eq(other, link)).unwrap()]", None)
fault("a new segment is not held during its swap", "index/table/resize swap", r"(segment\.see\(code\)\.hold\(\))", "None",
      "indexes::a_segment_copy_against_a_writer", given="links change downwards")
fault("an old segment stays alive", "index/table/resize swap", r"(old_held\.into_iter\(\)\.for_each\(.*?\))", "drop(old_held)",
      "indexes::a_segment_split_against_a_writer")
