(* Both clocks of Model.v do what the other models assume. So whatever is proved of those
   holds with either. Protocol/Statements.v says how to read the notation.

   [K] is the kind of clock, [c] its state, and [next] the state one step later. *)

From MSTO.Clock Require Import Model.

(** * 10. The clock *)

(* C1. *)
Definition theorem_10_the_present_never_goes_back :=
  forall K c e next, clock_step K c e next -> present K c <= present K next.

(* C2, also where two slots read the same value from the counter. *)
Definition theorem_10_timestamps_are_new :=
  forall K c slot t next, clock_reachable K c -> clock_step K c (Takes slot t) next ->
    may_take (present K c) (given c) t.

(* C3 costs nothing with the shared counter... *)
Definition theorem_10_shared_counter_needs_no_wait :=
  forall c slot t next, clock_step Shared c (Takes slot t) next -> t <= present Shared next.

(* ...and with the other, the wait ends as soon as the counter has moved. *)
Definition theorem_10_the_wait_is_one_step :=
  forall n c slot t next later, clock_step (Hardware n) c (Takes slot t) next ->
    counter c < counter later -> t <= present (Hardware n) later.

(* A tie: slots 1 and 0 both read 5, and the second to do so gets the lower timestamp. *)
Definition example_tie :=
  exists a b c, clock_reachable (Hardware 2) a /\ counter a = 5 /\ counter b = 5 /\
    clock_step (Hardware 2) a (Takes 1 12) b /\ clock_step (Hardware 2) b (Takes 0 11) c.
