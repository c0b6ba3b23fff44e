(* Everything that is proved of a chain in memory, in terms of Model.v alone.
   Protocol/Statements.v says how to read the notation.

   [s] is a state and [later] one that follows it. [i] and [j] are transactions, [k] is
   a look, [a], [p] and [q] are addresses, [t] and [w] are times, and [x] is a value. *)

From Coq Require Import Sorted.
From MSTO.Memory Require Import Model.

(** * Vocabulary *)

(* Following the links from [a] visits exactly these addresses, and ends at the origin. *)
Inductive path (m : memory) : addr -> list addr -> Prop :=
| at_origin : path m origin [origin]
| through a rest : a <> origin -> path m (prev (cells m a)) rest -> path m a (a :: rest).

Definition in_chain s a := exists l, path (mem s) (head (mem s)) l /\ In a l.

(* The specification. Had nothing ever been freed, a read at time [t] would get the
   version that was committed at [w], with the value [x]. It never looks at memory. *)
Definition newest s t w x :=
  w <= t /\ history s w = Some x /\ forall u, w < u <= t -> history s u = None.

(* The memory at [a] holds that version. *)
Definition holds s a w x :=
  let c := cells (mem s) a in wts c = w /\ status c = COMMITTED /\ val c = Some x.

(* Look [k], at a time [t] that transaction [i] covers, has ended with the address [p]. *)
Definition got s i k t p w x := covers (txns s i) t /\ looks s k = Look t (Got p w x).

(** * 6. The order of a chain (I1) *)

(* The links lead from the head to the origin, and along them wts strictly decreases. *)
Definition ordered s :=
  exists l, path (mem s) (head (mem s)) l /\ StronglySorted gt (map (fun a => wts (cells (mem s) a)) l).

Definition theorem_6_chain_is_ordered := forall s, reachable Shipped s -> ordered s.

(* The transaction's compare-and-swap has succeeded, and it has not aborted. *)
Definition has_linked T :=
  match stage T with
  | Withdraw | LoadOwnLink _ | Wcc | Settle | Committed | PruneReplaced => True
  | _ => False
  end.

(* No PVI is lost, and no version is taken from its writer. *)
Definition no_write_lost s :=
  forall i, has_linked (txns s i) ->
    in_chain s (mine (txns s i)) /\ wts (cells (mem s) (mine (txns s i))) = ts (txns s i).

Definition theorem_6_no_write_is_lost := forall s, reachable Shipped s -> no_write_lost s.

(* Nothing leaks: a version leaves the chain only by the step that gives up its memory. *)
Definition no_leak s := forall a, use (mem s) a = Linked -> in_chain s a.

Definition theorem_6_nothing_leaks := forall s, reachable Shipped s -> no_leak s.

(* Nor does a value: it is dropped by the step that takes its version out of the chain. *)
Definition no_value_leaks s := forall a, val (cells (mem s) a) <> None -> in_chain s a.

Definition theorem_6_no_value_leaks := forall s, reachable Shipped s -> no_value_leaks s.

(** * 7. Freeing changes no answer (I5 to I7) *)

(* The watermark: every commit at or below the end of a finished scan has done its PVI. *)
Definition theorem_7_watermark :=
  forall s k i, reachable Shipped s -> slots s <= passed (scans s k) ->
    has_ts (txns s i) = true -> ts (txns s i) <= hi (scans s k) -> has_linked (txns s i).

(* Whatever an open transaction could read is in the chain, with its value. *)
Definition theorem_7_visible_versions_stay :=
  forall s i t w x, reachable Shipped s -> covers (txns s i) t -> newest s t w x ->
    exists a, in_chain s a /\ holds s a w x.

(* Every read and every RCC, by a walk or by comparing pointers, gets the version that it
   would have got had nothing been freed. No later commit changes that answer. *)
Definition answers_right s later :=
  forall i k t p w found, got s i k t p w found -> exists x, found = Some x /\ newest later t w x.

Definition theorem_7_looks_get_the_right_version :=
  forall s later, reachable Shipped s -> steps Shipped s later -> answers_right s later.

(* The same for the short cut of a writer that finds its version lying on the one it read.
   [under] is then the version that it replaces. *)
Definition knows_what_it_replaces T :=
  In (stage T) [Wcc; Settle; Committed; PruneReplaced] /\ under T <> mine T.

Definition replaces_right s later :=
  forall i, let T := txns s i in knows_what_it_replaces T ->
    exists w x, holds s (under T) w x /\ newest later (ts T - 1) w x.

Definition theorem_7_writers_know_what_they_replace :=
  forall s later, reachable Shipped s -> steps Shipped s later -> replaces_right s later.

(* So RCC may compare addresses: two answers have the same address exactly if they are
   the same version. *)
Definition theorem_7_addresses_identify_versions :=
  forall s i k t p w x j k' t' q w' x', reachable Shipped s ->
    got s i k t p w x -> got s j k' t' q w' x' -> (p = q <-> w = w').

(* A lent value stays in place. For as long as the time of the read is covered, its
   memory is not unlinked, written or dropped. *)
Definition loans_hold s later :=
  forall i k t p w x, got s i k t p w (Some x) -> covers (txns later i) t ->
    in_chain later p /\ holds later p w x.

Definition theorem_7_lent_values_stay :=
  forall s later, reachable Shipped s -> steps Shipped s later -> loans_hold s later.

(** * Runs that show the theorems are not empty *)

(* A reader at time 1 stands on the version with wts 2, at address 2. That is recycled
   under it, and is committed again with wts 4. The reader goes on, and gets wts 1. *)
Definition example_recycled_under_a_reader :=
  exists s later, reachable Shipped s /\ steps Shipped s later /\
    looks s 0 = Look 1 (AtStamp 2) /\ holds s 2 2 20 /\
    holds later 2 4 40 /\ got later 0 0 1 1 1 (Some 10).

(* The same, but the recycler sets its stamp before its link. The reader has seen the new
   wts, 4, and is about to follow the old link, to address 1. It still gets wts 1. *)
Definition example_stamp_before_link :=
  exists s later, reachable Shipped s /\ steps Shipped s later /\
    looks s 0 = Look 1 (AtLink 2) /\ cells (mem s) 2 = Cell 4 PENDING 1 None /\
    stage (txns s 1) = SetLinkLast Head 3 /\ got later 0 0 1 1 1 (Some 10).

(* A commit reads address 1, finds that it lies on it, and prunes it at once. The next
   commit takes the room that this freed. *)
Definition example_pruned_by_its_replacement :=
  exists s later, reachable Shipped s /\ steps Shipped s later /\
    got s 0 0 1 1 1 (Some 10) /\ knows_what_it_replaces (txns s 0) /\ under (txns s 0) = 1 /\
    path (mem later) (head (mem later)) [1; 2; origin] /\ holds later 1 3 30.

(* The collector unlinks a committed and an aborted version from above one that is lent.
   Then a reader of the newest version passes its RCC by comparing pointers. *)
Definition example_pruned_from_the_middle :=
  exists s later, reachable Shipped s /\ steps Shipped s later /\
    path (mem s) (head (mem s)) [4; 3; 2; 1; origin] /\ got s 0 0 1 1 1 (Some 10) /\
    path (mem later) (head (mem later)) [4; 1; origin] /\ covers (txns later 0) 1 /\
    got later 1 2 4 4 4 (Some 40).

(** * Runs that show each guard is needed *)

Definition breaks V (promise : state -> Prop) := exists s, reachable V s /\ ~ promise s.

(* PVI stores its link, with no compare-and-swap. *)
Definition example_pvi_without_compare := breaks PviStores no_write_lost.
(* A commit does not wait for the clock to reach its timestamp. The next takes a lower one. *)
Definition example_pvi_without_clock_wait := breaks NoClockWait ordered.
(* A writer trusts its own link although another intent was out. *)
Definition example_lies_on_in_company := breaks LiesOnInCompany (fun s => replaces_right s s).
(* It expects to lie on a head that is still pending, and that then aborts. *)
Definition example_lies_on_a_pending_version := breaks LiesOnPending (fun s => replaces_right s s).
(* It does not load its own link, to see what it does lie on. *)
Definition example_lies_on_without_looking := breaks LiesOnAnything (fun s => replaces_right s s).
(* A scan overlooks a snapshot. *)
Definition example_scan_skips_snapshots := breaks ScanSkipsSnapshots (fun s => loans_hold s s).
(* A scan overlooks the times around a committer's timestamp. *)
Definition example_scan_skips_committers := breaks ScanSkipsCommitters (fun s => answers_right s s).
(* A transaction that has yet to commit leaves its own slot out of a scan. *)
Definition example_scan_skips_its_own_slot := breaks ScanSkipsOwnSlot (fun s => loans_hold s s).
(* A scan overlooks a PVI that is under way. *)
Definition example_without_watermark := breaks NoWatermark no_write_lost.
(* The collector takes a pending version for an aborted one. *)
Definition example_pruning_a_pending_version := breaks PrunesPending no_write_lost.
(* It unlinks an aborted version with no compare-and-swap. *)
Definition example_pruning_without_compare := breaks PrunerStores no_write_lost.
(* A free room is claimed while another intent is out. *)
Definition example_room_in_company := breaks RoomInCompany ordered.
(* A recycler does not check that its intent is still the only one. *)
Definition example_recycling_in_company := breaks RecyclesInCompany ordered.
(* It does not load the link again after that check. *)
Definition example_recycling_without_recheck := breaks NoRecheck no_leak.
(* It does not ask whether anybody reads the second version. *)
Definition example_recycling_what_is_read := breaks RecyclesWhatIsRead (fun s => loans_hold s s).
(* It takes the second version from under a first that is pending, and that then aborts. *)
Definition example_recycling_under_a_pending_version := breaks RecyclesUnderPending (fun s => answers_right s s).
(* It goes on although the second version is pending. That then commits, and the recycler,
   which saw no value there, takes the memory without dropping one. *)
Definition example_recycling_a_pending_version := breaks RecyclesPending no_value_leaks.
(* A commit prunes the version that it replaced, and does not ask whether anybody reads it. *)
Definition example_replacing_what_is_read := breaks ReplacesWhatIsRead (fun s => loans_hold s s).
(* It does not check that this version is the last. *)
Definition example_replacing_above_an_older_version := breaks ReplacerCutsTail (fun s => loans_hold s s).
