(* The runs promised in Statements.v. Each proof is the schedule itself. *)

From MSTO.Protocol Require Import Steps.

Definition leads_to V s (Q : state -> Prop) := exists s', steps V s s' /\ Q s'.

Lemma by_step V i s s' Q : work V i s s' \/ choice i s s' -> leads_to V s' Q -> leads_to V s Q.
Proof.
  intros H (last & Run & Done). exists last. split; [|easy].
  apply (steps_trans _ _ s'); [|easy]. econstructor; [constructor|now exists i].
Qed.

Lemma by_stopping V s (Q : state -> Prop) : Q s -> leads_to V s Q.
Proof. exists s. split; [constructor|easy]. Qed.

Definition waited V s i := match V with WithoutClockWait => true | _ => ts (txns s i) <=? clock s end.

(* The next step of a read or of a write, if there is one. *)
Definition try_read V i o s :=
  match read_step V (txns s i) (chains s o) (reads s o i), waited V s i with
  | Some (c, r), true => State (clock s) (owner s) (set (chains s) o c) (txns s)
                         (set2 (reads s) o i r) (writes s) (stages s)
  | _, _ => s
  end.

Definition try_write V i o s :=
  match writes s o i with
  | Some w =>
      match write_step V i (txns s i) w (chains s o) (stages s o i) with
      | Some (c, st) => State (clock s) (owner s) (set (chains s) o c) (txns s)
                              (reads s) (writes s) (set2 (stages s) o i st)
      | None => s
      end
  | None => s
  end.

Lemma by_repeating V f Q : (forall s, leads_to V (f s) Q -> leads_to V s Q) ->
  forall n s, leads_to V (Nat.iter n f s) Q -> leads_to V s Q.
Proof. intros H n s. induction n; cbn; auto. Qed.

Lemma by_reading V i o s Q : leads_to V (Nat.iter 20 (try_read V i o) s) Q -> leads_to V s Q.
Proof.
  apply by_repeating. clear. intros s. unfold try_read.
  destruct read_step as [[c r]|] eqn:E; [|easy]. destruct waited eqn:W; [|easy].
  apply (by_step _ i). left. apply on_read; [|easy]. destruct V; easy || now apply Nat.leb_le.
Qed.

Lemma by_writing V i o s Q : leads_to V (Nat.iter 20 (try_write V i o) s) Q -> leads_to V s Q.
Proof.
  apply by_repeating. clear. intros s. unfold try_write. destruct writes eqn:W; [|easy].
  destruct write_step as [[c st]|] eqn:E; [|easy]. apply (by_step _ i). eauto using work.
Qed.

(* The runs use objects 0 and 1 only. *)
Ltac side_condition := solve [ intros [|[|o]]; vm_compute; congruence | vm_compute; auto 12 ].

(* Naming each state keeps the next one small. *)
Ltac name_state :=
  match goal with |- leads_to ?V ?s ?Q =>
    let x := fresh "s" in pose (x := s); change_no_check (leads_to V x Q)
  end.
Ltac works i rule := eapply (by_step _ i); [left; eapply rule; side_condition|name_state].
Ltac chooses i rule := eapply (by_step _ i); [right; eapply rule; side_condition|name_state].

(* Each of these runs one transaction until its phase has nothing left to do. *)
Ltac starts i := chooses i begin.
Ltac reads_object i o := apply (by_reading _ i o); name_state.
Ltac writes_object i o w := chooses i (fun s => buffer_write i s o w).
Ltac each_write i := apply (by_writing _ i 0), (by_writing _ i 1); name_state.
Ltac draws i insist t :=
  chooses i (fun s => start_commit i s insist); each_write i; works i (fun V s => take_timestamp V i s t).
Ltac time_passes t := chooses 0 (fun s => let_time_pass 0 s t).
Ltac takes_timestamp i insist t := draws i insist t; works i await_clock.
Ltac installs i := each_write i; works i start_checks.
Ltac checks i := reads_object i 0; each_write i.
Ltac flips i := works i decide_commit; each_write i; works i finish_commit.

Lemma via V s (Mid Last : state -> Prop) :
  leads_to V s (fun m => Mid m /\ leads_to V m Last) ->
  exists m last, steps V s m /\ steps V m last /\ Mid m /\ Last last.
Proof. intros (m & ? & ? & last & ? & ?). eauto 6. Qed.

Ltac facts := vm_compute; repeat split; eauto.

Theorem proof_of_example_two_commit : example_two_commit.
Proof.
  apply via.
  starts 0. starts 1. reads_object 0 0.
  writes_object 0 0 (Put (Some 11)). writes_object 0 1 (Put None).
  writes_object 1 0 (Update (option_map (Nat.mul 2))).
  takes_timestamp 0 false 2. takes_timestamp 1 false 3.
  installs 1. installs 0.
  checks 1.  (* stops to wait for the pending version of 0 *)
  apply by_stopping. split; [facts|].
  checks 0. flips 0. checks 1. flips 1.
  apply by_stopping. facts.
Qed.

Theorem proof_of_example_retry_after_wcc : example_retry_after_wcc.
Proof.
  apply via.
  starts 0. writes_object 0 0 (Put (Some 11)). takes_timestamp 0 false 2.
  starts 1. reads_object 1 0.  (* sees the intent, so raises rts to 3 *)
  each_write 0.
  apply by_stopping. split; [facts|].
  works 0 (fun V s => decide_abort V 0 s 0). each_write 0. works 0 finish_abort.
  takes_timestamp 0 true 3. installs 0. checks 0. flips 0.
  chooses 1 commit_read_only.
  apply by_stopping. facts.
Qed.

Theorem proof_of_example_timestamps_out_of_order : example_timestamps_out_of_order.
Proof.
  apply via.
  starts 0. starts 1. writes_object 0 0 (Update (option_map (Nat.mul 2))). writes_object 1 0 (Put (Some 11)).
  draws 0 false 9.
  apply by_stopping. split; [facts|].
  draws 1 false 5. time_passes 9.
  installs 0. installs 1. checks 1. flips 1. checks 0. flips 0.
  apply by_stopping. facts.
Qed.

Ltac both_increment :=
  starts 0; starts 1; reads_object 0 0; reads_object 1 0;
  writes_object 0 0 (Put (Some 11)); writes_object 1 0 (Put (Some 11)).
Ltac finishes i := installs i; checks i; flips i.
Ltac both_committed := intros i [-> | ->]; facts.
(* Transaction 1 has missed the write of 0. *)
Ltac update_is_lost :=
  apply by_stopping; split; [both_committed|];
  intros H; destruct (H 1 0 1 (Some 10)) as [Stale _]; [facts|];
  vm_compute in Stale; discriminate (Stale eq_refl).

(* 1 takes the later timestamp, and commits before 0 has done its PVI. *)
Ltac lose_an_update :=
  both_increment; takes_timestamp 0 false 2; takes_timestamp 1 false 3; finishes 1; finishes 0; update_is_lost.

Theorem proof_of_example_without_rtu : example_without_rtu.
Proof.
  change (leads_to WithoutRTU (start tens) (fun s => lost_update s /\ ~ serializable tens s)).
  lose_an_update.
Qed.

Theorem proof_of_example_without_wcc : example_without_wcc.
Proof.
  change (leads_to WithoutWCC (start tens) (fun s => lost_update s /\ ~ serializable tens s)).
  lose_an_update.
Qed.

Theorem proof_of_example_tied_timestamps : example_tied_timestamps.
Proof.
  change (leads_to TiedStamps (start tens) lost_update).
  both_increment. draws 0 false 2. draws 1 false 2. time_passes 2. finishes 0. finishes 1.
  apply by_stopping. both_committed.
Qed.

Theorem proof_of_example_timestamp_at_the_present : example_timestamp_at_the_present.
Proof.
  change (leads_to StampAtPresent (start tens) (fun s => ~ serializable tens s)).
  starts 0. time_passes 2. starts 1. reads_object 1 0. chooses 1 commit_read_only.
  writes_object 0 0 (Put (Some 11)). draws 0 false 2. finishes 0.
  apply by_stopping. intros H. destruct (H 1 0 1 (Some 10)) as [_ Stale]; [facts|].
  vm_compute in Stale. discriminate (Stale eq_refl).
Qed.

Theorem proof_of_example_without_clock_wait : example_without_clock_wait.
Proof.
  change (leads_to WithoutClockWait (start tens) (fun s => lost_update s /\ ~ serializable tens s)).
  both_increment. draws 1 false 3. finishes 1. draws 0 false 2. finishes 0. update_is_lost.
Qed.
