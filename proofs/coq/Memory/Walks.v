(* A walk never gets below what it seeks, whatever is unlinked or used again under it. *)

From MSTO.Memory Require Export Preserved.

(* [On] is the memory that a walk at time [t] may come to stand on. What is no longer
   linked is passed over and leads back, and whoever uses it again writes above [t]. *)
Record trail s t (On : addr -> Prop) : Prop := {
  t_linked x : live s x -> clean s (S (W s x)) t -> On x;
  t_above x : On x -> clean s (S (W s x)) t;
  t_stale x : On x -> ~ live s x -> clean s (W s x) t /\ On (Prev s x);
  t_reused j : awaiting (txns s j) = true -> On (mine (txns s j)) ->
    t < ts (txns s j) /\ forall p, older (txns s j) = Some p -> On p
}.

Definition look_ok s t c :=
  match c with
  | NoLook => True
  | CountIntents | Rtu => t <= clock s
  | AtHead => settled s t
  | AtStamp p => settled s t /\ exists On, trail s t On /\ On p
  | AtLink p => settled s t /\ exists On, trail s t On /\ On p /\ clean s (W s p) t
  | Got p w x => visible s t p /\ W s p = w /\ Val s p = x
  end.

Definition looks_ok s := forall k t c, looks s k = Look t c -> covered s t -> look_ok s t c.

Lemma live_dec s x : live s x \/ ~ live s x.
Proof. destruct (Use s x); auto; now right. Qed.

Lemma clean_above s from t : t < from -> clean s from t.
Proof. intros Lt u. lia. Qed.

Section OneState.
Variable s : state.
Hypothesis I : invariant s.

Lemma clean_aborted p t : St s p = ABORTED -> clean s (S (W s p)) t -> clean s (W s p) t.
Proof. intros [_ N]%I C u R. destruct (Nat.eq_dec u (W s p)) as [->|]; [easy|apply C; lia]. Qed.

Lemma not_clean p t : St s p = COMMITTED -> W s p <= t -> ~ clean s (W s p) t.
Proof. intros [H _]%I Le C. apply (C (W s p)); [lia|now left]. Qed.

Lemma link_leads t On l : settled s t -> covered s t -> trail s t On -> valid (mem s) l ->
  (forall a, l = PrevOf a -> clean s (W s a) t) -> On (load (mem s) l).
Proof. intros Se Cov Tr Vl C. apply Tr; [now apply (i_heap _ I)|now apply follow]. Qed.

Lemma look_learns t c c' : covered s t -> look_step s (Look t c) = Some c' -> look_ok s t c -> look_ok s t c'.
Proof.
  intros Cov H. unfold look_step in H. simp. destruct c; try discriminate; injection H as <-; cbn [look_ok].
  - destruct (quiet s) eqn:Q; [|easy]. split; [easy|]. intros j A%awaiting_flags. now destruct (quiet_spec _ I j Q).
  - intros Se. split; [easy|]. pose (On x := live s x /\ clean s (S (W s x)) t).
    assert (Tr : trail s t On).
    { unfold On. split; try tauto. intros j A%awaiting_flags [L _].
      rewrite (o_claim _ _ _ (i_own _ I j)) in L; easy. }
    exists On. split; [easy|]. now apply (link_leads t On Head).
  - intros (Se & On & Tr & Hp). pose proof (t_above _ _ _ Tr p Hp) as C.
    destruct (Nat.ltb_spec t (W s p)); [cbn; eauto 6 using clean_above|].
    destruct (St s p) eqn:E; cbn; [easy| |eauto 6 using clean_aborted].
    repeat split; auto; [apply Se|]. destruct (live_dec s p) as [|N]; [easy|].
    destruct (not_clean p t); auto. now apply Tr.
  - intros (Se & On & Tr & Hp & C). split; [easy|]. exists On. split; [easy|].
    destruct (live_dec s p) as [L|]; [|now apply (t_stale _ _ _ Tr)].
    apply (link_leads t On (PrevOf p)); auto; [|now intros ? [= <-]]. split; [easy|]. intros ->.
    destruct (origin_live _ I), (not_clean origin t); auto; [apply I|lia].
Qed.

End OneState.

Section OneStep.
Variables (s s' : state) (who : option slot).
Hypothesis (I : invariant s) (I' : invariant s') (Step : step Shipped s who s').

Lemma settled_stays t : settled s t -> settled s' t.
Proof.
  intros [Le Se]. pose proof (clock_grows _ _ _ Step). pose proof (rts_grows _ _ _ Step).
  split; [lia|]. intros j A. destruct (e_awaiting _ _ _ (txn_changes _ _ _ I Step j) A) as [[]|(Was & ? & _)]; [lia|].
  specialize (Se j Was). lia.
Qed.

(* Memory on the trail keeps its wts, or gets one above the walk's time. *)
Lemma trail_wts t On x : trail s t On -> On x -> W s' x = W s x \/ t < W s' x.
Proof.
  intros Tr Hx. destruct (cell_changes _ _ _ I Step x) as [| |i _ -> A _ _ [[]|[-> _]]| | |];
    try (left; congruence).
  right. now apply Tr.
Qed.

Lemma trail_stays t On : settled s t -> covered s t -> trail s t On ->
  trail s' t (fun x => On x \/ live s' x /\ clean s' (S (W s' x)) t).
Proof.
  intros Se Cov Tr. assert (Clean := fun a => clean_stays _ _ _ I Step a t (proj1 Se)). split.
  - auto.
  - intros x [Hx|[]]; [|easy]. destruct (trail_wts t On x Tr Hx) as [->|]; [now apply Clean, Tr|].
    apply clean_above. lia.
  - intros x [Hx|[]] N; [|easy].
    enough (clean s (W s x) t /\ On (Prev s' x)) as [C ?].
    { split; [|auto]. destruct (trail_wts t On x Tr Hx) as [->|]; auto using clean_above. }
    pose proof (t_stale _ _ _ Tr x Hx) as Stale.
    destruct (cell_changes _ _ _ I Step x) as [_ _ _ U [->|]|i -> _ U|i _ Ex A U _ P| | |R _ _ -> _];
      try congruence.
    + apply Stale. congruence.
    + apply Stale. intuition congruence.
    + destruct Stale; [congruence|]. split; [easy|]. destruct P as [(_ & _ & P)|(_ & _ & ->)]; [|easy].
      rewrite Ex in Hx. now apply (t_reused _ _ _ Tr i A Hx).
    + (* It has just been unlinked, so it is not the answer, and its link is as good as it was. *)
      pose proof R as (No & L & _ & Why). pose proof (t_above _ _ _ Tr x Hx) as Ab.
      assert (C : clean s (W s x) t).
      { destruct Why as [|[Com _]]; [now apply clean_aborted|].
        destruct (le_lt_dec (W s x) t); [|now apply clean_above].
        destruct (visible_not_removable _ t x Cov); [|easy]. repeat split; auto. apply Se. }
      split; [easy|]. apply (link_leads _ I t On (PrevOf x)); try easy. now intros ? [= <-].
  - intros j A [Hx|[L _]].
    2: { apply awaiting_flags in A. rewrite (o_claim _ _ _ (i_own _ I' j)) in L; easy. }
    destruct (e_awaiting _ _ _ (txn_changes _ _ _ I Step j) A) as [[Lt ->]|(Was & -> & E & Old)].
    { split; [destruct Se; lia|easy]. }
    rewrite E in Hx. destruct (t_reused _ _ _ Tr j Was Hx) as [Lt Ptr]. split; [easy|].
    intros p [|(l & Sp & ->)]%Old; left; [auto|]. apply (link_leads _ I t); eauto using spot_valid.
    intros a ->. apply clean_above. destruct Sp. lia.
Qed.

Lemma look_stays t c : covered s t -> look_ok s t c -> look_ok s' t c.
Proof.
  intros Cov. pose proof (clock_grows _ _ _ Step). destruct c; cbn; auto using settled_stays; try lia.
  - intros (Se & On & Tr & Hp). split; [now apply settled_stays|]. eexists. split; [now apply (trail_stays t On)|now left].
  - intros (Se & On & Tr & Hp & C). split; [now apply settled_stays|]. eexists.
    split; [now apply (trail_stays t On)|]. split; [now left|].
    destruct (trail_wts t On p Tr Hp) as [->|]; [|now apply clean_above]. now apply (clean_stays _ _ _ I Step); [apply Se|].
  - intros (Vis & <- & <-). destruct (visible_stays _ _ _ I Step _ _ Cov Vis). do 2 (split; try easy).
    apply (wts_stays _ _ _ I Step), Vis.
Qed.

Lemma keep_looks : looks_ok s -> looks_ok s'.
Proof.
  intros Ok k t c E Cov%(covered_before _ _ _ I Step). pose proof (look_stays t c Cov) as Stays.
  clear I'. destruct Step; try exact (Stays (Ok k t c E Cov)); simp; unfold set in E;
    (destruct (Nat.eqb_spec k k0) as [<-|]; [injection E as Et <-|exact (Stays (Ok k t c E Cov))]).
  - apply Stays. now subst.
  - destruct (looks s k) as [t0 c] eqn:E. simp. subst. eapply Stays, look_learns; eauto.
  - subst. split; [apply (Ok _ _ _ H Cov)|]. simp. lia.
  - subst. apply Stays, (Ok _ _ _ H Cov).
  - subst. apply Stays. destruct (Ok _ _ _ H Cov) as ([Le _] & On & Tr & Hp).
    destruct (Ok _ _ _ H2 (snap_covered _ i H0)) as ((_ & L & C & ? & _) & ?).
    split; [|easy]. repeat split; auto; [lia|now apply Tr].
Qed.

End OneStep.

Lemma reachable_ok s : reachable Shipped s -> invariant s /\ looks_ok s.
Proof.
  intros [n Run]. induction Run as [|s who s' _ [I Ok] Step].
  - split; [apply invariant_start|]. now intros k t c [= <- <-].
  - assert (I' : invariant s'); [|eauto using keep_looks].
    apply (invariant_step _ _ _ I Step). intros j p O [|(k & w & x & E)]; [auto|right].
    apply (Ok _ _ _ E (snap_covered _ j O)).
Qed.
