(* The proof of each theorem in Statements.v. *)

From MSTO.Keys Require Import Statements Invariant.

Lemma for_good s later k t x : reachable Shipped s -> steps Shipped s later ->
  fixed (clock s) (txns s) (keys s k) t x -> contents later k t = x.
Proof.
  intros R Run F.
  enough (reachable Shipped later /\ fixed (clock later) (txns later) (keys later k) t x) as [_ H] by apply H.
  induction Run as [|a b _ [Ra Fa] Step]; [easy|]. split; [econstructor; eauto|].
  destruct (step_cases _ _ k Step) as [(-> & -> & H)|(Le & -> & H)]; [eapply fixed_stays|eapply fixed_later]; eauto.
Qed.

Lemma validated s later i k q : reachable Shipped s -> steps Shipped s later -> has_validated s i k q ->
  answers q (contents later k (snap (txns s i))) (contents later k (just_before s i)).
Proof.
  intros R Run V. generalize (k_check _ _ _ (proj2 (reachable_ok _ R) k) i). rewrite V.
  intros (_ & x & y & After & Before & A). unfold just_before. rewrite (for_good _ _ _ _ _ R Run After).
  destruct q; [easy|..]; now rewrite (for_good _ _ _ _ x R Run) by now apply Before.
Qed.

Theorem proof_of_theorem_8_lookups_see_the_snapshot : theorem_8_lookups_see_the_snapshot.
Proof.
  intros s later R Run i k x [e E]. apply (for_good s); auto.
  generalize (k_lookup _ _ _ (proj2 (reachable_ok _ R) k) i). rewrite E. now intros (_ & ? & _).
Qed.

Theorem proof_of_theorem_8_absent_key_has_no_phantom : theorem_8_absent_key_has_no_phantom.
Proof. intros s later R Run i k. now apply (validated s later i k IsAbsent). Qed.

Theorem proof_of_theorem_8_range_has_no_phantom : theorem_8_range_has_no_phantom.
Proof.
  intros s later i range scanned R Run All k [Seen V]%All.
  rewrite <- (proof_of_theorem_8_lookups_see_the_snapshot _ _ R Run _ _ _ Seen). symmetry.
  exact (validated _ _ _ _ _ R Run V).
Qed.

Theorem proof_of_theorem_8_range_of_keys_has_no_phantom : theorem_8_range_of_keys_has_no_phantom.
Proof.
  intros s later i range scanned R Run All k [Seen V]%All.
  rewrite <- (proof_of_theorem_8_lookups_see_the_snapshot _ _ R Run _ _ _ Seen). symmetry.
  exact (validated _ _ _ _ _ R Run V).
Qed.

Theorem proof_of_theorem_8_writers_keep_their_entries : theorem_8_writers_keep_their_entries.
Proof. intros s i k c [_ Ok]%reachable_ok (_ & ? & ? & _)%(Ok k). intuition congruence. Qed.

Theorem proof_of_theorem_8_readers_keep_their_entries : theorem_8_readers_keep_their_entries.
Proof.
  intros s i k e x [_ Ok]%reachable_ok O L. generalize (k_lookup _ _ _ (Ok k) i). rewrite L. intros (_ & F & Ld).
  destruct (value_is_held _ _ _ (Ok k) e _ _ (snap_covered _ _ _ O) F (Ld O e eq_refl)). intuition congruence.
Qed.
