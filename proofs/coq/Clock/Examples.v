(* The run promised in Statements.v. *)

From MSTO.Clock Require Import Model Statements.

Theorem proof_of_example_tie : example_tie.
Proof.
  pose (a := ClockState 5 (fun _ => 0) (fun _ => None)). pose (b := give a 5 1 12).
  exists a, b, (give b 5 0 11). repeat split; constructor; cbn; auto with arith.
Qed.
