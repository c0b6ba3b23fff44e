(* Everything that is proved of the protocol, in terms of Model.v alone.

   How to read it: [forall x, A -> B -> C] is "for every x, if A and B then C";
   [/\] is and, [\/] is or, [~] is not, [<>] is "differs from"; [f a b] is the
   call f(a, b). [s] is a state, [i] and [j] are transactions, [o] is an object,
   [v] is a version (named by its wts) and [init] gives the initial values.

   check.sh demands a proof, free of assumptions, of every definition here whose
   name starts with "theorem_" or "example_". *)

From Coq Require Import Sorted.
From MSTO.Protocol Require Import Model.

(** * Vocabulary *)

(* The transaction has reached its point of no return. *)
Definition commits (T : txn) : bool :=
  match phase T with Committing | Committed => true | _ => false end.

Definition has_read s i o v x := exists rcc, reads s o i = Read v x rcc.

Definition apply (w : write) (old : value) : value :=
  match w with Put x => x | Update f => f old end.

(* What the transaction that commits with timestamp [t], if there is one, writes to [o]. *)
Definition write_at s t o : option write :=
  match owner s t with
  | Some i => if commits (txns s i) && (ts (txns s i) =? t) then writes s o i else None
  | None => None
  end.

(* The specification: run the transactions that commit with timestamps up to [t]
   one at a time, in timestamp order, on a plain store. This gives the last
   writer's timestamp and the value of [o]. It never looks at a chain. *)
Fixpoint serial (init : obj -> value) (s : state) (t : stamp) (o : obj) : stamp * value :=
  match t with
  | 0 => (first_wts (init o), init o)
  | S earlier =>
      let before := serial init s earlier o in
      match write_at s t o with Some w => (t, apply w (snd before)) | None => before end
  end.

(** * 1. The two invariants *)

(* Along every chain, wts strictly decreases, down to the origin. *)
Definition theorem_1_wts_order :=
  forall init s o, reachable Shipped init s ->
    StronglySorted gt (links (chains s o)) /\ In 0 (links (chains s o)).

(* No chain's rts ever decreases. *)
Definition theorem_1_rts_monotone :=
  forall init s later o, reachable Shipped init s -> steps Shipped s later ->
    rts (chains s o) <= rts (chains later o).

(** * 2. MSTO's Theorem 1, whatever else is running *)

(* [i] read version [v] of [o] and writes [o], has passed RCC and WCC there,
   and has not turned to abort. *)
Definition passed s i o v :=
  (phase (txns s i) = Checking \/ commits (txns s i) = true) /\
  (exists x, reads s o i = Read v x (Found v)) /\
  match stages s o i with Checked | Updating _ | Filled | Flipped => True | _ => False end.

(* Of the transactions that read one version and write its object, at most one
   has passed at any moment... *)
Definition theorem_2_at_most_one_passes :=
  forall init s i j o v, reachable Shipped init s ->
    passed s i o v -> passed s j o v -> i = j.

(* ...only one that has passed commits... *)
Definition theorem_2_commits_only_if_passed :=
  forall init s i o v x, reachable Shipped init s ->
    has_read s i o v x -> writes s o i <> None -> commits (txns s i) = true ->
    passed s i o v.

(* ...and so at most one commits. *)
Definition theorem_2_at_most_one_commits :=
  forall init s i j o v x y, reachable Shipped init s ->
    has_read s i o v x -> writes s o i <> None -> commits (txns s i) = true ->
    has_read s j o v y -> writes s o j <> None -> commits (txns s j) = true ->
    i = j.

(** * 3. Serializability *)

(* Each transaction that commits read the version and the value that the serial
   run holds just before its timestamp. One without writes sits at its snapshot. *)
Definition serializable init s :=
  forall i o v x, has_read s i o v x ->
    (commits (txns s i) = true -> (v, x) = serial init s (ts (txns s i) - 1) o) /\
    (phase (txns s i) = CommittedReadOnly -> (v, x) = serial init s (snap (txns s i)) o).

Definition theorem_3_serializable :=
  forall init s, reachable Shipped init s -> serializable init s.

(* The serial run leaves nobody out: each timestamp has one owner. *)
Definition theorem_3_everyone_is_in_the_serial_run :=
  forall init s i, reachable Shipped init s -> commits (txns s i) = true ->
    ts (txns s i) > 0 /\ owner s (ts (txns s i)) = Some i.

(* No write is lost: blind writes, deletes and commit-time updates alike leave a
   COMMITTED version that holds the serial run's value. *)
Definition theorem_3_writes_take_effect :=
  forall init s i o, reachable Shipped init s ->
    phase (txns s i) = Committed -> writes s o i <> None ->
    let t := ts (txns s i) in let c := chains s o in
    In t (links c) /\ status c t = COMMITTED /\ (t, val c t) = serial init s t o.

(* The order respects real time. If [j] has not begun in [s], its snapshot will
   cover every commit and snapshot in [s], and its timestamp will be higher. *)
Definition theorem_3_real_time :=
  forall init s later i j, reachable Shipped init s -> steps Shipped s later ->
    phase (txns s j) = Idle -> phase (txns later j) <> Idle ->
    (commits (txns s i) = true -> ts (txns s i) <= snap (txns later j)) /\
    snap (txns s i) <= snap (txns later j) /\
    (commits (txns later j) = true -> snap (txns later j) < ts (txns later j)).

(** * 4. No deadlock *)

Definition unfinished (T : txn) :=
  In (phase T) [Announcing; Locking; Checking; Committing; Aborting].

(* Neither waiting for another transaction nor giving up counts as [work]. *)
Definition can_work s i := exists next, work Shipped i s next.

(* Outside the checks, a committer always has a step to take. *)
Definition theorem_4_only_checks_wait :=
  forall init s i, reachable Shipped init s ->
    unfinished (txns s i) -> phase (txns s i) <> Checking -> can_work s i.

(* The unfinished committer with the lowest timestamp can take a step, unless
   another has an insistent intent out, and then that one can. *)
Definition theorem_4_lowest_can_step :=
  forall init s i, reachable Shipped init s -> unfinished (txns s i) ->
    (forall j, unfinished (txns s j) -> ts (txns s j) > 0 -> ts (txns s i) <= ts (txns s j)) ->
    can_work s i \/ exists j o, In (j, true) (intents (chains s o)) /\ can_work s j.

(* [i] is in the middle of the look [l] at [o], below the bound [b]. *)
Definition looking s i o b l :=
  (reads s o i = Reading l /\ b = snap (txns s i) + 1) \/
  ((exists v x, reads s o i = Read v x l) /\ b = ts (txns s i)) \/
  (stages s o i = Updating l /\ b = ts (txns s i)).

(* This does not depend on the order of the checks. Whoever waits on a pending
   version waits for an unfinished committer below its own bound, and whoever
   waits on an intent waits for one that can step. *)
Definition theorem_4_waits_form_no_cycle :=
  forall init s o, reachable Shipped init s ->
    (forall i b p v, looking s i o b (Walk p (At v)) -> status (chains s o) v = PENDING ->
       exists j, unfinished (txns s j) /\ ts (txns s j) = v /\ 0 < v < b) /\
    (forall j insist, In (j, insist) (intents (chains s o)) -> can_work s j).

(** * 5. Opacity *)

(* Whatever any transaction has read, even one that will abort, is what the
   serial run holds at its snapshot: now, and whatever commits later. *)
Definition theorem_5_opacity :=
  forall init s later i o v x, reachable Shipped init s -> steps Shipped s later ->
    has_read s i o v x -> (v, x) = serial init later (snap (txns s i)) o.

(* More generally, every look that has ended, below any bound, found what the
   serial run holds there. The paper's arguments about presence, ranges,
   validators and snapshots all start from this. *)
Definition theorem_5_looks_are_final :=
  forall init s later i o b v, reachable Shipped init s -> steps Shipped s later ->
    looking s i o b (Found v) -> (v, val (chains s o) v) = serial init later (b - 1) o.

(** * Runs that show the theorems are not empty. Every object starts at 10. *)

Definition tens : obj -> value := fun _ => Some 10.

(* Two commits overlap. Transaction 0 reads object 0, writes 11 there and deletes
   object 1. Transaction 1 doubles object 0 by a commit-time update. *)
Definition example_two_commit :=
  exists middle s, reachable Shipped tens middle /\ steps Shipped middle s /\
    (phase (txns middle 0) = Checking /\ phase (txns middle 1) = Checking) /\
    phase (txns s 0) = Committed /\ phase (txns s 1) = Committed /\
    has_read s 0 0 1 (Some 10) /\
    val (chains s 0) 3 = Some 22 /\ serial tens s 3 1 = (2, None).

(* A reader's RTU fails a blind write's WCC. The writer starts again, insistent,
   and commits at timestamp 3. The reader commits too. *)
Definition example_retry_after_wcc :=
  exists middle s, reachable Shipped tens middle /\ steps Shipped middle s /\
    stages middle 0 0 = Refused /\
    phase (txns s 0) = Committed /\ ts (txns s 0) = 3 /\ insistent (txns s 0) = true /\
    phase (txns s 1) = CommittedReadOnly /\ has_read s 1 0 1 (Some 10).

(* Timestamps with gaps, out of order. Transaction 0 takes 9, and then transaction 1 takes 5
   while the present is still 1. The first doubles object 0, and the second writes 11. *)
Definition example_timestamps_out_of_order :=
  exists middle s, reachable Shipped tens middle /\ steps Shipped middle s /\
    (ts (txns middle 0) = 9 /\ ts (txns middle 1) = 0) /\
    phase (txns s 0) = Committed /\ phase (txns s 1) = Committed /\ ts (txns s 1) = 5 /\
    val (chains s 0) 9 = Some 22.

(* Both read 10 and both commit 11, which no serial order explains. *)
Definition lost_update s :=
  forall i, i = 0 \/ i = 1 ->
    phase (txns s i) = Committed /\ has_read s i 0 1 (Some 10) /\
    writes s 0 i = Some (Put (Some 11)).

Definition example_without_rtu :=
  exists s, reachable WithoutRTU tens s /\ lost_update s /\ ~ serializable tens s.

Definition example_without_wcc :=
  exists s, reachable WithoutWCC tens s /\ lost_update s /\ ~ serializable tens s.

(* Two commits share a timestamp, so neither's RCC sees the other. *)
Definition example_tied_timestamps := exists s, reachable TiedStamps tens s /\ lost_update s.

(* A commit takes the present for its timestamp, after a reader has read there. *)
Definition example_timestamp_at_the_present :=
  exists s, reachable StampAtPresent tens s /\ ~ serializable tens s.

(* A commit ends ahead of the present, and the next takes a lower timestamp. *)
Definition example_without_clock_wait :=
  exists s, reachable WithoutClockWait tens s /\ lost_update s /\ ~ serializable tens s.
