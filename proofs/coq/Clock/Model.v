(* What the other models assume of the clock, and two clocks to hold against that.
   This file holds definitions only; Statements.v says what is proved.

   A clock shows a time, the present, which a transaction takes for its snapshot. It
   also gives out timestamps. The other models assume three things, and no more:

   C1. The present never goes back. It may jump ahead at any moment.
   C2. A new timestamp is above the present, and nobody has had it before. It need not
       be the next number, nor above the other timestamps that are ahead of the present.
   C3. A committer waits until the present has reached its timestamp. It does so before
       it withdraws an intent, reads just below that timestamp, or commits. *)

From Coq Require Export Arith Bool List.
Export ListNotations.

(* The table [f] after the assignment [f[k] = x]. *)
Definition set {A} (f : nat -> A) (k : nat) (x : A) : nat -> A :=
  fun n => if n =? k then x else f n.

(* C2. [owner] says who has taken each timestamp. *)
Definition may_take (present : nat) (owner : nat -> option nat) (t : nat) :=
  present < t /\ owner t = None.

(** * Two clocks *)

(* [Shared] is a counter that each commit advances, which is the engine's default clock.

   [Hardware n] is a counter that advances by itself, and that [n] slots only read. All
   see the same counter, and any number of them may read the same value. So each value
   stands for [n] timestamps, one for each slot, and the present is just below them all.
   In the engine's hardware clock a value is called a step, and a slot a tag. *)
Inductive kind := Shared | Hardware (slots : nat).

Record clock_state := ClockState {
  counter : nat;
  latest : nat -> nat;  (* each slot's last timestamp *)
  given : nat -> option nat  (* who took each timestamp; no step reads it *)
}.

Definition present K c := match K with Shared => counter c | Hardware n => counter c * n end.

Definition give c new_counter slot t :=
  ClockState new_counter (set (latest c) slot t) (set (given c) t (Some slot)).

Inductive event := TimePasses | Takes (slot t : nat).

Inductive clock_step : kind -> clock_state -> event -> clock_state -> Prop :=
| fetch_and_add c slot :
    clock_step Shared c (Takes slot (counter c + 1)) (give c (counter c + 1) slot (counter c + 1))
| counter_advances n c by_ :
    clock_step (Hardware n) c TimePasses (ClockState (counter c + by_) (latest c) (given c))
| read_counter n c slot t :
    slot < n -> t = counter c * n + 1 + slot ->
    latest c slot <= present (Hardware n) c ->  (* C3, for the slot's last try, aborted or not *)
    clock_step (Hardware n) c (Takes slot t) (give c (counter c) slot t).

Inductive clock_reachable K : clock_state -> Prop :=
| clock_starts from : clock_reachable K (ClockState from (fun _ => 0) (fun _ => None))
| clock_goes_on c e c' : clock_reachable K c -> clock_step K c e c' -> clock_reachable K c'.
