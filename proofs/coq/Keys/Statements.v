(* Everything that is proved of keys that come and go, in terms of Model.v alone.
   Protocol/Statements.v says how to read the notation.

   [s] is a state and [later] one that follows it. [i] is a transaction, and [k] a key. *)

From MSTO.Keys Require Import Model.

(** * Vocabulary *)

(* The specification: what the map holds for [k] at time [t], by the record of all commits.
   It never looks at the index or at an entry. *)
Definition contents s k t : value := value_at (history (keys s k)) t.

Definition has_seen s i k x := exists e, lookups (keys s k) i = Saw e x.
Definition has_validated s i k q := checks (keys s k) i = Passed q.

(* The last time before [i]'s place in the serial order. *)
Definition just_before s i := ts (txns s i) - 1.

(** * 8. No phantoms. Each answer stands, whatever commits later. *)

(* A look-up or a scan gives what the map holds at the snapshot, whether it meets the key's
   entry, one that has left the index since, or none. *)
Definition lookups_right s later :=
  forall i k x, has_seen s i k x -> contents later k (snap (txns s i)) = x.

Definition theorem_8_lookups_see_the_snapshot :=
  forall s later, reachable Shipped s -> steps Shipped s later -> lookups_right s later.

(* A key whose absence has been validated is absent just before the commit. *)
Definition absences_right s later :=
  forall i k, has_validated s i k IsAbsent -> contents later k (just_before s i) = None.

Definition theorem_8_absent_key_has_no_phantom :=
  forall s later, reachable Shipped s -> steps Shipped s later -> absences_right s later.

(* A range that has been validated holds, just before the commit, the very keys and values
   that the scan saw. The range is any set of keys, with or without entries. *)
Definition theorem_8_range_has_no_phantom :=
  forall s later i (range : key -> Prop) (scanned : key -> value),
    reachable Shipped s -> steps Shipped s later ->
    (forall k, range k -> has_seen s i k (scanned k) /\ has_validated s i k SameValue) ->
    forall k, range k -> contents later k (just_before s i) = scanned k.

(* The same for a scan that has asked only which keys there are. *)
Definition theorem_8_range_of_keys_has_no_phantom :=
  forall s later i (range : key -> Prop) (scanned : key -> value),
    reachable Shipped s -> steps Shipped s later ->
    (forall k, range k -> has_seen s i k (scanned k) /\ has_validated s i k SamePresence) ->
    forall k, range k -> (contents later k (just_before s i) = None <-> scanned k = None).

(* A writer's entry stays in the index, so no write goes where nobody would find it. *)
Definition theorem_8_writers_keep_their_entries :=
  forall s i k c, reachable Shipped s -> claims (keys s k) i = Some c ->
    index (keys s k) = Some (target c) /\ life (keys s k) (target c) <> Dead.

(* So does an entry in which an open transaction has seen a value. A read of a key that is
   present can therefore be validated in that entry, by RCC, with no second search. *)
Definition theorem_8_readers_keep_their_entries :=
  forall s i k e x, reachable Shipped s -> is_open (txns s i) ->
    lookups (keys s k) i = Saw (Some e) (Some x) -> index (keys s k) = Some e /\ life (keys s k) e <> Dead.

(** * Runs that show the theorems are not empty *)

(* Key 0 is inserted at 1 and removed at 2. Transaction 2 finds it absent, takes 3, and finds
   the empty entry again. That leaves the index, and the key comes back at 4 in a new one.
   Transaction 2 goes on in the old entry, and passes. *)
Definition example_key_comes_and_goes :=
  exists s, reachable Shipped s /\ map (contents s 0) [1; 2; 3; 4] = [Some 10; None; None; Some 40] /\
    life (keys s 0) 0 = Dead /\ index (keys s 0) = Some 1 /\
    has_seen s 2 0 None /\ has_validated s 2 0 IsAbsent /\ ts (txns s 2) = 3.

(* Transaction 1 scans keys 0 to 2, and sees only key 0. Key 1 is inserted before its commit.
   Keys 0 and 2 pass. At key 1 the check finds the phantom. *)
Definition example_phantom_is_found :=
  exists s, reachable Shipped s /\
    has_seen s 1 0 (Some 10) /\ has_seen s 1 1 None /\ has_seen s 1 2 None /\
    has_validated s 1 0 SameValue /\ has_validated s 1 2 SameValue /\
    checks (keys s 1) 1 = Latest 0 2 (Some 20) /\ snap (txns s 1) = 1.

(** * Runs that show each guard is needed *)

Definition has_phantom V := exists s, reachable V s /\ ~ absences_right s s.

(* A writer puts its entry in the index only after taking its timestamp. *)
Definition example_entry_after_timestamp := has_phantom ClaimsLate.
(* A writer takes a reference to a dead entry. *)
Definition example_writing_a_dead_entry := has_phantom OccupiesDead.
(* A new reference does not clear UNTOUCHED. *)
Definition example_reference_leaves_untouched := has_phantom LeavesUntouched.
(* The collector sets UNTOUCHED although a writer has a reference. *)
Definition example_unlinking_a_referenced_entry := has_phantom IgnoresReferences.
(* It overlooks a value that only a committer sees, just below its timestamp. *)
Definition example_unlinking_under_a_committer := has_phantom IgnoresCommitters.
(* It overlooks a value that only an old snapshot sees. *)
Definition example_unlinking_under_a_snapshot := exists s, reachable IgnoresSnapshots s /\ ~ lookups_right s s.
