(* The runs promised in Statements.v. Each proof is the schedule itself. *)

From Coq Require Import Lia.
From MSTO.Keys Require Import Model Statements.

Definition leads_to V s (Q : state -> Prop) := reachable V s -> exists s', reachable V s' /\ Q s'.

Lemma by_step V s s' Q : step V s s' -> leads_to V s' Q -> leads_to V s Q.
Proof. intros Step Rest R. apply Rest. econstructor; eauto. Qed.

Lemma by_stopping V s (Q : state -> Prop) : Q s -> leads_to V s Q.
Proof. intros ? ?. eauto. Qed.

Lemma from_start V Q : leads_to V start Q -> exists s, reachable V s /\ Q s.
Proof. intros H. apply H. constructor. Qed.

(* The runs use transactions 0 to 3, and keys 0 to 2. *)
Ltac plain := solve [reflexivity|discriminate|lia|split; plain|left; plain|right; plain].
Ltac for_one :=
  vm_compute; repeat split; intros; try discriminate;
  repeat match goal with H : _ \/ _ |- _ => destruct H | H : Some _ = Some _ |- _ => injection H as <- end;
  solve [plain|congruence].
Ltac for_each := intros [|[|[|[|?]]]]; for_one.
Ltac side_condition :=
  lazymatch goal with
  | |- is_empty _ _ _ _ => split; [reflexivity|for_each]
  | |- (forall _, _) \/ _ => first [right; reflexivity|left; for_each]
  | |- is_final _ _ _ _ => for_each
  | |- forall _, _ => for_each
  | |- _ => vm_compute; plain
  end.

(* Naming each state keeps the next one small. *)
Ltac name_state :=
  cbv beta;
  lazymatch goal with |- leads_to ?V ?s ?Q =>
    let x := fresh "s" in unshelve epose (x := _ : state); [transparent_abstract exact_no_check s|];
    let name := eval unfold x in x in clear x; change_no_check (leads_to V name Q)
  end.
Tactic Notation "does" uconstr(rule) := eapply by_step; [eapply rule; side_condition|name_state].
Tactic Notation "at_key" constr(k) uconstr(rule) :=
  eapply by_step; [eapply (on_key _ _ k); eapply rule; side_condition|name_state].

Ltac begins i := does (begin _ _ i).
Ltac stamps i t := does (take_timestamp _ _ i t); does (time_passes _ _ t).
Ltac searches i k := at_key k (search _ _ _ _ i).
Ltac reads i k := searches i k; at_key k (read _ _ _ _ i).
Ltac inserts i k e := at_key k (insert_entry _ _ _ _ i e).
Ltac references i k := searches i k; at_key k (take_reference _ _ _ _ i).
Ltac commits i k x :=
  at_key k (install _ _ _ _ i); at_key k (commit _ _ _ _ i _ _ x); at_key k (release _ _ _ _ i); does (close _ _ i).
Ltac adds i k e t x := begins i; inserts i k e; stamps i t; commits i k (Some x).
Ltac removes i k t := begins i; reads i k; at_key k (rely_on_value _ _ _ _ i); stamps i t; commits i k (@None nat).
Ltac judges k := at_key k set_untouched; at_key k find_empty.
Ltac unlinks k := at_key k mark_dead; at_key k unlink.
Ltac checks_key i k q := at_key k (search_again _ _ _ _ i q).
(* Transaction 0 leaves an empty entry for key 0. *)
Ltac abandons_entry := begins 0; inserts 0 0 0; at_key 0 (release _ _ _ _ 0); does (close _ _ 0).
Ltac facts := apply by_stopping; vm_compute; repeat split; eauto.

Theorem proof_of_example_key_comes_and_goes : example_key_comes_and_goes.
Proof.
  apply from_start. adds 0 0 0 1 10. removes 1 0 2.
  begins 2. reads 2 0. stamps 2 3. checks_key 2 0 IsAbsent.
  judges 0. unlinks 0. adds 3 0 1 4 40.
  at_key 0 (read_latest _ _ _ _ 2). at_key 0 (still_absent _ _ _ _ 2). facts.
Qed.

Theorem proof_of_example_phantom_is_found : example_phantom_is_found.
Proof.
  apply from_start. adds 0 0 0 1 10.
  begins 1. reads 1 0. searches 1 1. searches 1 2.
  adds 2 1 0 2 20. stamps 1 3.
  checks_key 1 0 SameValue. at_key 0 (read_latest _ _ _ _ 1). at_key 0 (not_written_since _ _ _ _ 1 _ _ _ SameValue).
  checks_key 1 2 SameValue.
  checks_key 1 1 SameValue. at_key 1 (read_latest _ _ _ _ 1). facts.
Qed.

(* In each of these, transaction 3 validates the absence of key 0, which is there. *)
Ltac misses t := begins 3; stamps 3 t; checks_key 3 0 IsAbsent.
Ltac phantom :=
  apply by_stopping; intros H; specialize (H 3 0); vm_compute in H; discriminate (H eq_refl).

Theorem proof_of_example_entry_after_timestamp : example_entry_after_timestamp.
Proof. apply from_start. begins 1. stamps 1 1. misses 2. inserts 1 0 0. commits 1 0 (Some 10). phantom. Qed.

Theorem proof_of_example_writing_a_dead_entry : example_writing_a_dead_entry.
Proof.
  apply from_start. abandons_entry. judges 0. at_key 0 mark_dead. begins 1. references 1 0. at_key 0 unlink.
  stamps 1 1. commits 1 0 (Some 10). misses 2. phantom.
Qed.

Theorem proof_of_example_reference_leaves_untouched : example_reference_leaves_untouched.
Proof.
  apply from_start. abandons_entry. judges 0. begins 1. references 1 0. stamps 1 1. commits 1 0 (Some 10).
  unlinks 0. misses 2. phantom.
Qed.

Theorem proof_of_example_unlinking_a_referenced_entry : example_unlinking_a_referenced_entry.
Proof.
  apply from_start. begins 1. inserts 1 0 0. judges 0. unlinks 0. stamps 1 1. commits 1 0 (Some 10). misses 2. phantom.
Qed.

Theorem proof_of_example_unlinking_under_a_committer : example_unlinking_under_a_committer.
Proof.
  apply from_start. begins 3. adds 0 0 0 1 10. stamps 3 2. removes 1 0 3. judges 0. unlinks 0.
  checks_key 3 0 IsAbsent. phantom.
Qed.

Theorem proof_of_example_unlinking_under_a_snapshot : example_unlinking_under_a_snapshot.
Proof.
  apply from_start. adds 0 0 0 1 10. begins 3. removes 1 0 2. judges 0. unlinks 0. searches 3 0.
  apply by_stopping. intros H. specialize (H 3 0 None). vm_compute in H. discriminate H. eauto.
Qed.
