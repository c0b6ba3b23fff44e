(* What one step can change, and the facts that therefore stay true. *)

From MSTO.Memory Require Export Invariant.

(* The pointer that a PVI is about to store in its own version. *)
Definition older T := match stage T with Compare _ p | SetLink _ p | SetLinkLast _ p => Some p | _ => None end.

Record txn_evolves s T T' : Prop := {
  e_covers t : covers T' t -> covers T t \/ clock s <= t;
  e_hopeful : hopeful (rts s) T' -> clock s < ts T' \/ ts T' = ts T /\ hopeful (rts s) T;
  e_awaiting : awaiting T' = true ->
    clock s < ts T' /\ older T' = None \/
    awaiting T = true /\ ts T' = ts T /\ mine T' = mine T /\
    forall p, older T' = Some p -> older T = Some p \/ exists l, spot s (ts T) l /\ p = load (mem s) l;
  e_committed : has_committed T = true -> has_committed T' = true \/ is_open T' = false
}.

Definition is_cutting s := exists why l v next, pruning s = Unlink why l v next.

Inductive cell_case s s' who a : Prop :=
| c_same : W s' a = W s a -> St s' a = St s a -> Val s' a = Val s a -> Use s' a = Use s a ->
    Prev s' a = Prev s a \/ live s a -> cell_case s s' who a
| c_claimed i : cells (mem s') a = cells (mem s) a -> Use s' a = Claimed i ->
    Use s a = Unused \/ Use s a = Free /\ quiet s = true -> cell_case s s' who a
| c_prepared i : who = Some i -> a = mine (txns s i) -> awaiting (txns s i) = true -> Use s a = Claimed i ->
    Use s' a = Claimed i ->
    W s' a = W s a /\ St s' a = St s a /\ older (txns s i) = Some (Prev s' a) \/
    W s' a = ts (txns s i) /\ St s' a = PENDING /\ Prev s' a = Prev s a -> cell_case s s' who a
| c_linked i : who = Some i -> awaiting (txns s i) = true -> Use s a = Claimed i -> live s' a ->
    W s' a = ts (txns s i) -> W s a = ts (txns s i) -> St s' a = PENDING -> cell_case s s' who a
| c_settled i : who = Some i -> has_ts (txns s i) = true -> live s a -> live s' a ->
    W s a = ts (txns s i) -> W s' a = W s a -> St s a = PENDING -> W s a <= clock s ->
    St s' a = COMMITTED /\ Val s' a <> None /\ Val s' a = history s' (W s a) \/
    St s' a = ABORTED /\ ~ viable s' (W s a) -> cell_case s s' who a
| c_removed : removable s a -> W s' a = W s a -> St s' a = St s a -> Prev s' a = Prev s a ->
    Use s' a = Free \/ (exists i, Use s' a = Claimed i) /\ victim (pruning s) = Some a ->
    cell_case s s' who a.

Section OneStep.
Variables (s s' : state) (who : option slot).
Hypothesis (I : invariant s) (Step : step Shipped s who s').

Lemma recycler_stage_is i :
  (exists r h v, pruning s = Recycle i r h v) \/ (exists was l v n, pruning s = Unlink (Recycled i was) l v n) ->
  stage (txns s i) = Recycling.
Proof. generalize (i_pruner _ I). intros P [(? & ? & ? & E)|(? & ? & ? & ? & E)]; rewrite E in P; apply P. Qed.

Lemma others_stay j : who <> Some j -> txns s' j = txns s j.
Proof. destruct Step; intros N; simp; try easy; apply set_other; congruence. Qed.

Lemma clock_grows : clock s <= clock s'.
Proof. now destruct Step. Qed.

Lemma rts_grows : rts s <= rts s'.
Proof. destruct Step; simp; lia. Qed.

Lemma owner_stays t j : owner s t = Some j -> owner s' t = Some j.
Proof. destruct Step; offered; split_sets; easy. Qed.

Lemma txn_changes j : txn_evolves s (txns s j) (txns s' j).
Proof.
  assert (Same : txn_evolves s (txns s j) (txns s j)) by (split; auto 8).
  pose proof (i_view _ I j) as (_ & _ & Ok). unfold stage_ok in Ok.
  destruct Step; try exact Same; simp; unfold set; destruct (Nat.eqb_spec j i) as [<-|]; try exact Same; clear Same Step.
  all: try assert (stage (txns s j) = Recycling) by (apply recycler_stage_is; eauto 7).
  1: txn_branches H0.
  all: offered.
  all: either H.
  all: match goal with E : stage _ = _ |- _ =>
         rewrite ?E in Ok; split; unfold covers, hopeful, older; unfold_stages; simp; rewrite ?E
       end; try discriminate; auto.
  all: try (clear Ok; intuition (discriminate || lia)).
  all: intros _; right; repeat split; try discriminate; auto; intros ? [= <-]; right.
  - now exists Head.
  - eauto.
Qed.

Lemma history_changes t : history s' t = history s t \/
  exists i, who = Some i /\ stage (txns s i) = Settle /\ t = ts (txns s i) /\ history s t = None /\
    live s' (mine (txns s i)) /\ St s' (mine (txns s i)) = COMMITTED /\ W s' (mine (txns s i)) = t.
Proof.
  destruct Step; auto. simp. destruct (Nat.eq_dec t (ts (txns s i))) as [->|]; [|now left; apply set_other].
  right. exists i. rewrite !set_same. repeat split; auto; apply (i_own _ I i); unfold_stages; now rewrite H.
Qed.

Lemma history_stays t : history s t <> None -> history s' t = history s t.
Proof. now destruct (history_changes t) as [|(? & _ & _ & _ & ? & _)]. Qed.

Lemma covered_before t : covered s' t -> covered s t.
Proof.
  intros [Le|[j [C|Le]%(txn_changes j)]]; [left; generalize clock_grows; lia|right; eauto|now left].
Qed.

Lemma viable_before t : t <= clock s -> viable s' t -> viable s t.
Proof.
  intros Le [H|(j & <- & A & B & C)].
  - destruct (history_changes t) as [E|(i & _ & E & -> & _)]; [left; congruence|].
    right. exists i. unfold hopeful. unfold_stages. rewrite E. auto.
  - destruct (e_hopeful _ _ _ (txn_changes j)) as [|[]]; [|lia|right; eauto].
    repeat split; auto. generalize rts_grows. intuition lia.
Qed.

Lemma final_below t j : final s t -> awaiting (txns s' j) = true -> t < ts (txns s' j).
Proof. intros [Le F] [[? _]|(A%F & ? & _)]%(txn_changes j); lia. Qed.

Lemma final_stays t : final s t -> final s' t.
Proof. intros F. split; [generalize clock_grows (proj1 F); lia|]. intros j. now apply final_below. Qed.

Lemma unread_stays a b : unread s a b -> unread s' a b.
Proof. intros U t C. now apply U, covered_before. Qed.

Lemma clean_stays a t : t <= clock s -> clean s a t -> clean s' a t.
Proof. intros Le C u R V. apply (C u R), viable_before; [lia|easy]. Qed.

(* All that is known at the moment of an unlinking. *)
Lemma cut_facts why l v next : pruning s = Unlink why l v next ->
  (forall wm newer, why = WasAborted wm newer -> load (mem s) l = v) ->
  removable s v /\ valid (mem s) l /\ load (mem s) l = v /\ Prev s v = next /\ l <> PrevOf v.
Proof.
  intros E Cas. generalize (i_pruner _ I). rewrite E. intros [[R Why] N].
  assert (valid (mem s) l /\ load (mem s) l = v) as [Vl Ld].
  { destruct why; try (apply tight_load, Why). split; [apply Why|eauto]. }
  repeat (split; [easy|]). intros ->. destruct (h_target _ (i_heap _ I) _ Vl) as [_ Lt].
  rewrite Ld in Lt. cbn in Lt. lia.
Qed.

Lemma cell_changes a : cell_case s s' who a.
Proof.
  assert (Cut : forall why l v next x u m', pruning s = Unlink why l v next ->
            (forall wm newer, why = WasAborted wm newer -> load (mem s) l = v) ->
            u = Free \/ (exists i, u = Claimed i) /\ victim (pruning s) = Some v ->
            mem m' = unlink (mem s) l v next x u -> cell_case s m' who a).
  { intros why l v next x u m' E Cas Hu Em. destruct (cut_facts _ _ _ _ E Cas) as (R & Vl & _ & _ & Ne).
    destruct (Nat.eq_dec a v) as [->|]; [apply c_removed|apply c_same]; rewrite ?Em; auto;
      destruct l; split_sets; auto. right. apply Vl. }
  destruct Step; try (apply c_same; auto; fail).
  all: try (destruct (i_own _ I i) as [_ Fresh Cl _ Mine Hd]; destruct (i_view _ I i) as (_ & _ & Ok);
            unfold stage_ok in Ok; unfold_stages).
  2-5: rewrite H in *; destruct (Nat.eq_dec a (mine (txns s i))) as [->|];
    [apply (c_prepared _ _ _ _ i); unfold awaiting, older; rewrite ?H|apply c_same]; split_sets; auto.
  - destruct (Nat.eq_dec a a0) as [->|]; [apply (c_claimed _ _ _ _ i)|apply c_same]; split_sets; auto.
    intuition discriminate.
  - rewrite H in *. destruct Ok as [Sp _], Hd as (? & ? & ?). specialize (Cl eq_refl).
    destruct (Nat.eq_dec a (mine (txns s i))) as [->|];
      [apply (c_linked _ _ _ _ i); unfold awaiting; rewrite ?H|apply c_same]; destruct l; split_sets; auto;
      try congruence.
    right. apply Sp.
  - rewrite H in *. destruct (Mine eq_refl) as (? & E & ?), Ok.
    destruct (Nat.eq_dec a (mine (txns s i))) as [->|];
      [apply (c_settled _ _ _ _ i); unfold has_ts; rewrite ?H, ?E|apply c_same]; split_sets; auto.
    now left.
  - assert (live s (mine (txns s i)) /\ W s (mine (txns s i)) = ts (txns s i) /\ St s (mine (txns s i)) = PENDING /\
            ts (txns s i) <= clock s /\ history s (ts (txns s i)) = None /\ has_ts (txns s i) = true)
      as (? & E & ? & ? & ? & ?) by (unfold has_ts; destruct H as [H|H]; rewrite H in *; intuition).
    destruct (Nat.eq_dec a (mine (txns s i))) as [->|]; [|apply c_same; split_sets; auto].
    apply (c_settled _ _ _ _ i); rewrite ?E; auto; simp; rewrite set_same; auto.
    right. split; [easy|]. intros [|(j & Ej & Hj & _)]; [easy|]. revert Ej Hj. split_sets; [easy|].
    intros Ej Hj. now apply n, (same_ts _ I).
  - destruct (Nat.eq_dec a a0) as [->|]; [apply (c_claimed _ _ _ _ i)|apply c_same]; split_sets; auto.
  - eapply Cut; [exact H|easy| |reflexivity]. right. rewrite H. eauto.
  - eapply Cut; [exact H| |now left|reflexivity]. intros wm newer ->. now destruct H0 as [_ [|]].
Qed.

Lemma heap_stays : heap_ok (mem s').
Proof.
  pose proof (i_heap _ I) as Hp.
  assert (Cut : forall why l v next x u, pruning s = Unlink why l v next ->
            (forall wm newer, why = WasAborted wm newer -> load (mem s) l = v) -> u <> Linked ->
            heap_ok (unlink (mem s) l v next x u)).
  { intros why l v next x u E Cas Hu. destruct (cut_facts _ _ _ _ E Cas) as ([No _] & Vl & Ld & <- & _).
    apply (heap_remove (mem s) _ l v); auto using unlink_relinks, unlink_unlinks. }
  destruct Step; try exact Hp.
  all: try (destruct (i_own _ I i) as [_ _ Cl _ Mine Hd]; unfold_stages).
  1-5, 7-9: apply (heap_same _ _ Hp); [easy|]; intros b; either H; rewrite ?H in *;
    split_sets; intuition congruence.
  - destruct (i_view _ I i) as (_ & _ & Ok). unfold stage_ok in Ok. rewrite H in *.
    destruct H0 as [<-|]; [|easy]. destruct Ok as (Sp & _ & Lt), Hd as (? & E & _). specialize (Cl eq_refl).
    apply (heap_insert (mem s) _ l (mine (txns s i))); rewrite ?E; eauto using spot_valid; try congruence.
    + split; [intros b; apply store_keeps|intros k; apply (store_loads (mem s))].
    + intros b. destruct l; split_sets; tauto.
    + destruct l; [easy|apply Sp].
  - now apply (Cut _ _ _ _ _ _ H).
  - apply (Cut _ _ _ _ _ _ H); [|easy]. intros wm newer ->. now destruct H0 as [_ [|]].
Qed.

Lemma linked_changes a : live s a ->
  W s' a = W s a /\ (St s a <> PENDING -> St s' a = St s a) /\
  (live s' a /\ (St s a = COMMITTED -> Val s' a = Val s a) \/ removable s a).
Proof. intros L. destruct (cell_changes a); intuition congruence. Qed.

Lemma wts_stays a : live s a -> W s' a = W s a.
Proof. apply linked_changes. Qed.

Lemma status_stays a st : live s a -> St s a = st -> st <> PENDING -> St s' a = st.
Proof. intros L <-. now apply linked_changes. Qed.

Lemma linked_before a : live s' a ->
  live s a \/ exists i, who = Some i /\ awaiting (txns s i) = true /\ W s' a = ts (txns s i).
Proof.
  intros L. destruct (cell_changes a) as [| | | | |R]; eauto; try (left; congruence). left. apply R.
Qed.

Lemma nothing_joins a t : final s t -> live s' a -> W s' a <= t -> live s a.
Proof. intros [_ F] [|(i & _ & A%F & E)]%linked_before; [easy|lia]. Qed.

Lemma origin_stays : St s' origin = COMMITTED.
Proof. apply status_stays; [apply I..|easy]. Qed.

Lemma visible_stays t p : covered s t -> visible s t p -> visible s' t p /\ Val s' p = Val s p.
Proof.
  intros Cov Vis. pose proof Vis as (Le & L & C & Wp & Cl).
  destruct (linked_changes p L) as (E & Sp & [[L' Ev]|R]); [|now apply (visible_not_removable _ _ _ Cov) in R].
  split; [|auto]. unfold visible. rewrite E, Sp by congruence. generalize clock_grows.
  repeat split; auto using clean_stays; lia.
Qed.

(* Below the watermark, only an unlinking changes a link. *)
Lemma prev_stays a : live s a -> a <> origin -> final s (W s a) -> live s' a -> live s' (Prev s a) ->
  Prev s' a = Prev s a.
Proof.
  intros L No F L' Lp'. pose proof (wts_stays a L) as E.
  destruct (h_target _ (i_heap _ I) (PrevOf a)) as [Lp Lt]; [easy|].
  destruct (h_target _ heap_stays (PrevOf a)) as [Lq' Lt']; [easy|]. cbn in Lp, Lt, Lq', Lt'.
  assert (Lq : live s (Prev s' a)) by (apply (nothing_joins _ _ F Lq'); lia).
  pose proof (wts_stays _ Lp). pose proof (wts_stays _ Lq).
  pose proof (h_nearest _ (i_heap _ I) (PrevOf a) _ (conj L No) Lq) as A.
  pose proof (h_nearest _ heap_stays (PrevOf a) _ (conj L' No) Lp') as B. cbn in A, B.
  apply (h_distinct _ heap_stays); auto. lia.
Qed.

Lemma victim_changes p : victim (pruning s') = Some p ->
  victim (pruning s) = Some p \/ exists r, alone s r = true /\ stage (txns s r) = Recycling.
Proof.
  destruct Step; simp; auto; try easy.
  - unfold pruner_step in H. cbv zeta in H. branches H; cbn; auto; try easy.
    right. exists i. split; [easy|]. apply recycler_stage_is. eauto.
  - destruct why; intuition (subst; discriminate).
Qed.

Lemma seen_stays t p : covered s t -> p = origin \/ visible s t p ->
  (p = origin \/ visible s' t p) /\ live s p /\ St s p = COMMITTED /\ St s' p = COMMITTED.
Proof.
  intros Cov [->|Vis]; [repeat split; auto using origin_stays; apply I|].
  destruct (visible_stays _ _ Cov Vis) as [Vis' _]. split; [auto|]. split; [apply Vis|]. split; [apply Vis|apply Vis'].
Qed.

(* This is why PVI's compare-and-swap is never misled by an address that was used again. *)
Lemma kept_stays j T p : inserting (txns s j) = true -> covered s (snap T) -> kept s T p ->
  kept s' T p /\ W s' p = W s p /\ (St s p = COMMITTED -> St s' p = COMMITTED).
Proof.
  intros Ins Cov [Seen|[U N]].
  { destruct (seen_stays _ _ Cov Seen) as (? & L & _ & ?). split; [now left|]. auto using wts_stays. }
  assert (has_intent (txns s j) = true /\ stage (txns s j) <> Recycling) as [Int NR]
    by (unfold inserting in Ins; now destruct stage eqn:?).
  assert (N' : victim (pruning s') <> Some p).
  { intros [|(r & A & R)]%victim_changes; [easy|]. now rewrite (alone_spec _ I r j A Int) in NR. }
  pose proof (quiet_spec _ I j) as Q. unfold kept.
  destruct (cell_changes p) as [? ? ? E| | | | |]; [rewrite E|..]; intuition congruence.
Qed.

Lemma spot_stays j l : awaiting (txns s' j) = true -> spot s (ts (txns s' j)) l -> spot s' (ts (txns s' j)) l.
Proof.
  destruct l as [|a]; [easy|]. intros A [L Lt]. cbn.
  destruct (linked_changes a L) as (-> & _ & [[]|(_ & _ & F & _)]); [easy|].
  apply (final_below _ j) in F; [lia|easy].
Qed.

End OneStep.
