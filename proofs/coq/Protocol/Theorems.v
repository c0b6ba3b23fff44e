(* The proof of each theorem in Statements.v. *)

From MSTO.Protocol Require Import Progress.

Lemma along (Q : state -> Prop) init s later : reachable Shipped init s -> steps Shipped s later ->
  Q s -> (forall a b, shape init a -> step Shipped a b -> Q a -> Q b) -> Q later.
Proof.
  intros R Run Now Keep. induction Run as [|a b Run IH Step]; [easy|].
  apply (Keep a b); auto. eapply shape_reachable, steps_trans; eauto.
Qed.

Theorem proof_of_theorem_1_wts_order : theorem_1_wts_order.
Proof.
  intros init s o Sh%shape_reachable. split; [apply Sh|]. apply (sh_first _ _ Sh). lia.
Qed.

Theorem proof_of_theorem_1_rts_monotone : theorem_1_rts_monotone.
Proof.
  intros init s later o R Run. pattern later. apply (along _ _ _ _ R Run); [easy|].
  intros a b _ Step. generalize (rts_grows _ _ Step o). lia.
Qed.

Theorem proof_of_theorem_2_at_most_one_passes : theorem_2_at_most_one_passes.
Proof.
  intros init s i j o v R. pose proof (shape_reachable _ _ R) as Sh.
  assert (Facts : forall k, passed s k o v ->
            live s o k /\ past_wcc (stages s o k) /\ sealed init s o v (ts (txns s k))).
  { intros k (P & [x E] & St). split; [split|split; [easy|apply (rcc_seals _ _ R _ _ _ _ E)]].
    - generalize (sh_stage _ _ Sh o k). destruct writes; [easy|]. cbn. intros B. now rewrite B in St.
    - unfold commits in P. destruct phase, P; easy. }
  intros (Li & Pi & Si)%Facts (Lj & Pj & Sj)%Facts.
  pose proof (none_passes _ _ _ _ _ _ Si Lj Pj). pose proof (none_passes _ _ _ _ _ _ Sj Li Pi).
  destruct Si as (_ & ? & _), Sj as (_ & ? & _). apply (same_ts _ _ Sh); lia.
Qed.

Theorem proof_of_theorem_2_commits_only_if_passed : theorem_2_commits_only_if_passed.
Proof.
  intros init s i o v x R Rd W C. split; [auto|]. split; [eauto using commits_checked|].
  now destruct (committer _ _ R o i C W) as [_ [-> | ->]].
Qed.

Theorem proof_of_theorem_2_at_most_one_commits : theorem_2_at_most_one_commits.
Proof.
  intros init s i j o v x y R **. apply (proof_of_theorem_2_at_most_one_passes init s i j o v R);
    eapply proof_of_theorem_2_commits_only_if_passed; eauto.
Qed.

Theorem proof_of_theorem_3_serializable : theorem_3_serializable.
Proof.
  intros init s R i o v x Rd. split; intros C; [|now apply read_at_snapshot].
  destruct (rcc_seals _ _ R _ _ _ _ (commits_checked _ _ R _ _ _ _ Rd C)) as [Se ->].
  now apply sealed_is_serial.
Qed.

Theorem proof_of_theorem_3_everyone_is_in_the_serial_run : theorem_3_everyone_is_in_the_serial_run.
Proof. intros init s i R [? ?]%(commits_range _ _ R). split; [lia|easy]. Qed.

Theorem proof_of_theorem_3_writes_take_effect : theorem_3_writes_take_effect.
Proof.
  intros init s i o R P W. pose proof (shape_reachable _ _ R) as Sh. cbv zeta.
  assert (St : stages s o i = Flipped).
  { generalize (sh_stage _ _ Sh o i). rewrite P. destruct writes; [|easy]. now destruct stages. }
  destruct (sh_installed _ _ Sh o i) as (_ & I & C); rewrite St in *; [easy|].
  destruct (commits_range _ _ R i); [unfold commits; now rewrite P|].
  pose proof (first_le (init o)). rewrite committed_is_serial; easy || lia.
Qed.

Theorem proof_of_theorem_3_real_time : theorem_3_real_time.
Proof.
  intros init s later i j R Run P Begun.
  assert (R' : reachable Shipped init later) by (eapply steps_trans; eauto).
  assert (H : clock s <= clock later /\
              (phase (txns later j) <> Idle -> clock s <= snap (txns later j))).
  { pattern later. apply (along _ _ _ _ R Run); [easy|]. clear. intros a b _ Step [Le H].
    split; [generalize (clock_grows _ _ Step); lia|].
    cases a Step; split_sets; auto; intros _; apply H; cbn in P; intuition congruence. }
  destruct H as [_ H]. specialize (H Begun).
  destruct (sh_txn _ _ (shape_reachable _ _ R) i) as (? & ? & _).
  destruct (sh_txn _ _ (shape_reachable _ _ R') j) as (_ & _ & Own & _).
  split; [intros [? _]%(commits_range _ _ R); lia|]. split; [lia|].
  intros [? _]%(commits_range _ _ R'). apply Own. lia.
Qed.

Theorem proof_of_theorem_4_only_checks_wait : theorem_4_only_checks_wait.
Proof. intros init s i R. apply (only_checks_wait _ _ R). Qed.

Theorem proof_of_theorem_4_lowest_can_step : theorem_4_lowest_can_step.
Proof.
  intros init s i R U Lowest.
  assert (phase (txns s i) = Checking \/ phase (txns s i) <> Checking) as [P|P]
    by (destruct phase; auto; now right).
  - now apply (lowest_checks _ _ R).
  - left. now apply (only_checks_wait _ _ R).
Qed.

Theorem proof_of_theorem_4_waits_form_no_cycle : theorem_4_waits_form_no_cycle.
Proof.
  intros init s o R. split; [|apply (intent_holder_works _ _ R)].
  intros i b p v [e Ok]%(looking_ok _ _ R). apply (pending_has_owner _ _ R _ _ _ _ _ Ok).
Qed.

Theorem proof_of_theorem_5_opacity : theorem_5_opacity.
Proof.
  intros init s later i o v x R Run Rd.
  assert (H : has_read later i o v x /\ phase (txns later i) <> Idle /\
              snap (txns later i) = snap (txns s i)).
  { pattern later. apply (along _ _ _ _ R Run).
    - destruct (sound_reachable _ _ R o i) as [Ok _]. unfold read_ok in Ok.
      pose proof Rd as [l E]. now rewrite E in Ok.
    - intros a b Sh Step ([l E] & Act & <-). split; [|now apply snap_stays]. unfold has_read.
      destruct (read_changes _ _ _ Sh Step o i) as [[-> _]|[[-> _]|(_ & _ & Case)]]; rewrite E in *;
        cbn; eauto. inversion Case. eauto. }
  destruct H as (Rd' & _ & <-). apply read_at_snapshot; [eapply steps_trans; eauto|easy].
Qed.

Theorem proof_of_theorem_5_looks_are_final : theorem_5_looks_are_final.
Proof.
  intros init s later i o b v R Run (e & Se & _)%(looking_ok _ _ R).
  assert (H : sealed init later o v b /\ val (chains later o) v = val (chains s o) v).
  { pattern later. apply (along _ _ _ _ R Run); [easy|]. intros a a' Sh Step [Sa <-].
    split; [eauto using sealed_stays|apply (committed_stays _ _ _ Sh Step), Sa]. }
  destruct H as [Se' <-]. apply sealed_is_serial; [eapply steps_trans; eauto|easy].
Qed.
