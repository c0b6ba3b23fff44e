(* The proof of each theorem in Statements.v. *)

From Coq Require Import Lia.
From MSTO.Clock Require Import Model Statements.

(* A timestamp that is ahead of the present is the last that its slot took, from this value. *)
Lemma ahead K c : clock_reachable K c -> forall t slot, given c t = Some slot ->
  t <= present K c \/ exists n, K = Hardware n /\ slot < n /\ t = counter c * n + 1 + slot /\ latest c slot = t.
Proof.
  induction 1 as [|c e c' _ IH Step]; [easy|]. intros u j.
  destruct Step as [c i|n c d|n c i t Lt Et Waited]; cbn in *; unfold set.
  - destruct (Nat.eqb_spec u (counter c + 1)); [lia|]. intros [|(? & ? & _)]%IH; [lia|easy].
  - intros [|(? & [= <-] & ? & ? & ?)]%IH; [left; nia|].
    destruct d; [right; exists n; rewrite Nat.add_0_r; auto|left; nia].
  - destruct (Nat.eqb_spec u t) as [->|Ne].
    + intros [= <-]. right. exists n. now rewrite Nat.eqb_refl.
    + intros [|(? & [= <-] & ? & ? & ?)]%IH; [now left|]. right. exists n.
      destruct (Nat.eqb_spec j i); [lia|easy].
Qed.

Theorem proof_of_theorem_10_the_present_never_goes_back : theorem_10_the_present_never_goes_back.
Proof. intros K c e next []; cbn; nia. Qed.

Theorem proof_of_theorem_10_timestamps_are_new : theorem_10_timestamps_are_new.
Proof.
  intros K c slot t next R Step. pose proof (ahead K c R t) as A. unfold may_take.
  destruct (given c t) as [j|]; [exfalso; destruct (A j eq_refl) as [|(m & E & ? & ? & ?)]|split; [|easy]];
    inversion Step; subst; cbn in *; try (discriminate || lia).
  assert (n = m) by congruence. subst n. assert (j = slot) by lia. subst j. lia.
Qed.

Theorem proof_of_theorem_10_shared_counter_needs_no_wait : theorem_10_shared_counter_needs_no_wait.
Proof. intros c slot t next Step. now inversion Step. Qed.

Theorem proof_of_theorem_10_the_wait_is_one_step : theorem_10_the_wait_is_one_step.
Proof. intros n c slot t next later Step Lt. inversion Step; subst. cbn. nia. Qed.
