(* The runs promised in Statements.v. Each proof is the schedule itself. *)

From MSTO.Protocol Require Import Examples.
From MSTO.Log Require Import Model Statements.

(* If the run has got to [s] and [log], it can go on to where [Q] holds. *)
Definition logs_to W s log (Q : state -> list record -> Prop) :=
  logged W tens all s log -> exists s' log', logged W tens all s' log' /\ Q s' log'.

Lemma log_step W i s log s' Q b : work Shipped i s s' \/ choice i s s' ->
  has_appended W (txns s' i) && negb (has_appended W (txns s i)) = b ->
  logs_to W s' (if b then log ++ [record_of all s' i] else log) Q -> logs_to W s log Q.
Proof. intros By <- Rest Now. now apply Rest, goes_on. Qed.

Lemma log_repeat W f log Q : (forall s, logs_to W (f s) log Q -> logs_to W s log Q) ->
  forall n s, logs_to W (Nat.iter n f s) log Q -> logs_to W s log Q.
Proof. intros H n s. induction n; cbn; auto. Qed.

Lemma log_read W i o s log Q : logs_to W (Nat.iter 20 (try_read Shipped i o) s) log Q -> logs_to W s log Q.
Proof.
  apply log_repeat. clear. intros s. unfold try_read.
  destruct read_step as [[c r]|] eqn:E; [|easy]. destruct waited eqn:Wt; [|easy]. apply Nat.leb_le in Wt.
  apply (log_step _ i _ _ _ _ false); [left; now apply on_read|apply andb_negb_r].
Qed.

Lemma log_write W i o s log Q : logs_to W (Nat.iter 20 (try_write Shipped i o) s) log Q -> logs_to W s log Q.
Proof.
  apply log_repeat. clear. intros s. unfold try_write. destruct writes eqn:Ew; [|easy].
  destruct write_step as [[c st]|] eqn:E; [|easy].
  apply (log_step _ i _ _ _ _ false); [eauto using work|apply andb_negb_r].
Qed.

Lemma log_stop W s log (Q : state -> list record -> Prop) : Q s log -> logs_to W s log Q.
Proof. intros ? ?. eauto. Qed.

Lemma from_start W Q : logs_to W (start tens) [] Q -> exists s log, logged W tens all s log /\ Q s log.
Proof. intros H. apply H. constructor. Qed.

Lemma two_records W (Q : state -> record -> record -> Prop) :
  logs_to W (start tens) [] (fun s log => match log with [a; b] => Q s a b | _ => False end) ->
  exists s a b, logged W tens all s [a; b] /\ Q s a b.
Proof. intros (s & [|a [|b [|]]] & ? & ?)%from_start; try easy. eauto. Qed.

(* The protocol's schedules, with steps that carry the log along. *)
Ltac name_state ::=
  cbn [app];
  match goal with |- logs_to ?W ?s ?log ?Q =>
    let x := fresh "s" in unshelve epose (x := _ : state); [transparent_abstract exact_no_check s|];
    let name := eval unfold x in x in clear x; change_no_check (logs_to W name log Q)
  end.
Ltac works i rule ::=
  eapply (log_step _ i); [left; eapply rule; side_condition|vm_compute; reflexivity|name_state].
Ltac chooses i rule ::=
  eapply (log_step _ i); [right; eapply rule; side_condition|vm_compute; reflexivity|name_state].
Ltac reads_object i o ::= apply (log_read _ i o); name_state.
Ltac each_write i ::= apply (log_write _ i 0), (log_write _ i 1); name_state.

Ltac captures i o x := writes_object i o (Update (fun _ => Some x)).
Ltac all_captured := intros [|[|i]] [|[|o]] x _; vm_compute; discriminate.

Theorem proof_of_example_log_out_of_timestamp_order : example_log_out_of_timestamp_order.
Proof.
  apply two_records.
  starts 0. starts 1. captures 0 0 11. captures 1 1 12.
  takes_timestamp 0 false 2. takes_timestamp 1 false 3. finishes 1. finishes 0.
  apply log_stop. split; [all_captured|facts].
Qed.

Theorem proof_of_example_append_after_marking : example_append_after_marking.
Proof.
  apply from_start.
  starts 0. captures 0 0 11. takes_timestamp 0 false 2. installs 0. checks 0.
  works 0 decide_commit. each_write 0.
  starts 1. reads_object 1 0. captures 1 1 11. takes_timestamp 1 false 3. finishes 1.
  apply log_stop. split; [all_captured|]. intros [H _]. specialize (H 1 0 2 (Some 11)).
  vm_compute in H. discriminate H; eauto.
Qed.

Theorem proof_of_example_capture_without_waiting : example_capture_without_waiting.
Proof.
  apply from_start.
  starts 0. starts 1. writes_object 0 0 (Put (Some 11)). writes_object 1 0 (Put (Some 12)).
  takes_timestamp 0 false 2. takes_timestamp 1 false 3. finishes 1. finishes 0.
  apply log_stop. intros H. specialize (H 0 eq_refl). vm_compute in H. discriminate H.
Qed.

Theorem proof_of_example_replay_over_the_checkpoint : example_replay_over_the_checkpoint.
Proof.
  apply two_records.
  starts 0. captures 0 0 11. takes_timestamp 0 false 2. finishes 0.
  starts 1. captures 1 0 12. captures 1 1 12. takes_timestamp 1 false 3. finishes 1.
  apply log_stop. split; [all_captured|]. split; [facts|].
  intros [_ H]. specialize (H 0 eq_refl). vm_compute in H. discriminate H.
Qed.
