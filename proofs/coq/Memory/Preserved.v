(* Every step keeps the invariant. *)

From MSTO.Memory Require Export Changes.

(** * What an actor learns from its own step, before anything changes *)

Section OneState.
Variable s : state.
Hypothesis I : invariant s.

Lemma snap_covered j : is_open (txns s j) = true -> covered s (snap (txns s j)).
Proof. right. exists j. split; auto. Qed.

Lemma ts_covered j : has_ts (txns s j) = true ->
  covered s (ts (txns s j) - 1) /\ covered s (ts (txns s j)).
Proof. split; right; exists j; split; auto using has_ts_open. Qed.

(* No writer at or below [t] is still to link a version that can commit. *)
Definition settled t :=
  t <= clock s /\ forall j, awaiting (txns s j) = true -> ts (txns s j) <= t -> ts (txns s j) < rts s.

(* A link jumps over nothing that a read at [t] could need. *)
Lemma follow t l : settled t -> covered s t -> valid (mem s) l ->
  (forall a, l = PrevOf a -> clean s (W s a) t) -> clean s (S (W s (load (mem s) l))) t.
Proof.
  intros [_ Se] Cov Vl Cl u R Via.
  assert (exists a, live s a /\ u <= W s a <= t /\ viable s (W s a)) as (a & L & Ra & Va).
  { destruct Via as [H|(j & E & Hope)].
    - destruct (i_kept _ I t u) as (a & L & C & ?); try easy. exists a. repeat split; try easy. left. now apply I.
    - pose proof Hope as (Ts & _ & Pass). destruct (awaiting (txns s j)) eqn:A.
      + specialize (Se j A). apply awaiting_flags in A. intuition lia.
      + destruct (o_mine _ _ _ (i_own _ I j)) as (L & Ew & _); [unfold installed; now rewrite Ts, A|].
        exists (mine (txns s j)). rewrite Ew. repeat split; try easy; try lia. right. eauto. }
  pose proof (h_nearest _ (i_heap _ I) l a Vl L) as N. destruct l as [|b]; cbn in N, R; [lia|].
  apply (Cl b eq_refl (W s a)); [lia|easy].
Qed.

Lemma spot_kept j l : awaiting (txns s j) = true -> spot s (ts (txns s j)) l ->
  let p := load (mem s) l in live s p /\ kept s (txns s j) p.
Proof.
  intros A Sp. pose proof (spot_valid _ I _ _ Sp) as Vl. split; [now apply (i_heap _ I)|].
  apply load_kept; auto. intros t [_ F]. specialize (F j A). destruct l; cbn in *; lia.
Qed.

Lemma txn_learns i k T : txn_step Shipped s i k = Some T \/ txn_choice (txns s i) = Some T -> view_ok s i T.
Proof.
  intros H. destruct (i_view _ I i) as (Sn & Un & Ok), (i_own _ I i) as [Ts _ _ New Mine _].
  pose proof (spot_kept i) as Spot. pose proof (alone_final _ I i (ts (txns s i))) as Alone.
  pose proof (ts_covered i) as Cov.
  unfold stage_ok in Ok. unfold_stages.
  txn_branches H; cbn [andb negb] in *; (split; [easy|]); unfold stage_ok; unfold_stages; simp;
    (split; [try discriminate; auto|]); auto; try easy.
  - now apply load_kept with (l := Head).
  - intros _. split; [easy|]. now apply is_committed_true.
  - split; [easy|]. split; [now apply Un|easy].
  - destruct (Spot l eq_refl Ok) as [L K]. split; [easy|]. split; [easy|].
    specialize (New eq_refl _ L). destruct (lt_dec (W s (load (mem s) l)) (ts (txns s i))); [auto|right].
    split; [easy|lia].
  - destruct Ok as (_ & _ & [|]); [lia|easy].
  - destruct Ok as (? & ? & [|[]]); [easy|lia].
  - split; [easy|]. intros A. split; [auto|]. intros. now apply Un.
  - (* The own version lies on the pointer, and so on the version, that was seen committed. *)
    destruct Ok as [Le Ok]. split; [easy|]. intros _. subst. destruct (Ok eq_refl) as [F C].
    destruct (Mine eq_refl) as (L & E & _), (Ts eq_refl) as [_ Pos].
    assert (Vl : valid (mem s) (PrevOf (mine (txns s i)))) by (apply (spot_valid _ I 0); split; [easy|lia]).
    destruct (h_target _ (i_heap _ I) _ Vl) as [Lp Lt].
    assert (Cl := follow (ts (txns s i) - 1) (PrevOf (mine (txns s i)))). cbn [load above] in Lp, Lt, Cl.
    match goal with P : Prev s _ = under _ |- _ => rewrite P in Lp, Lt, Cl end.
    split; [|easy]. simp. split; [lia|]. split; [easy|]. split; [apply C; [easy|lia]|]. split; [lia|].
    apply Cl; [|now apply Cov|easy|intros ? [= <-] u; lia].
    split; [lia|]. intros j A%F. lia.
  - split; [now apply Ok|]. repeat (split; [easy|]). intros j t N.
    match goal with U : is_unread _ _ _ _ _ = true |- _ =>
      destruct (scan_clear _ I _ _ _ _ j U) as [_ [[C _]|[[= <-] _]]]; [apply C|easy] end.
Qed.

Lemma pruner_learns k keep P : pruner_step Shipped s k keep = Some P -> pruner_ok s P.
Proof.
  pose proof (i_pruner _ I) as Ok. pose proof (i_heap _ I) as Hp. unfold pruner_step. cbv zeta.
  destruct (pruning s) as [|wm newer l|wm newer l v|i r h v|why l v|why l v next]; cbn [pruner_ok] in Ok; intros H.
  - branches H. split; [|easy]. apply (scan_unread _ I k None (lo (scans s k))); [|easy].
    unfold is_unread. rewrite H, !Nat.leb_refl. now apply Nat.leb_le in H0 as ->.
  - branches H. split; [easy|]. split; [apply Hp, Ok|]. split; [easy|]. now intros a ->.
  - destruct Ok as (Pass & L & No & Tight). pose proof Pass as (F & Vl & Newer).
    destruct (h_target _ Hp (PrevOf v)) as [_ Lt]; [easy|]. cbn in Lt.
    assert (Old : forall n, newer = Some n -> n <= wm -> W s v < n).
    { intros n E Le. destruct (Newer n E Le) as (_ & a & El & La & Lp). now rewrite (Tight a El La) in Lp. }
    destruct keep.
    + injection H as <-. split; [easy|]. split; [easy|]. intros n E Le. destruct is_committed eqn:C.
      * injection E as <-. split; [now apply I, is_committed_true|eauto].
      * split; [now apply Newer|]. specialize (Old n E Le). exists v. repeat split; lia.
    + assert (A : St s v = ABORTED -> W s v <= wm -> cut_ok s (WasAborted wm newer) l v).
      { intros. split; [|easy]. unfold removable. eauto 6 using final_le. }
      branches H; try now apply A. specialize (Old _ eq_refl H). destruct (Newer _ eq_refl H) as (Hn & a & -> & La & _).
      destruct (scan_unread _ I _ _ _ _ H0) as [U _]; [easy|]. split.
      * do 2 (split; [easy|]). split; [apply (final_le _ _ _ F); lia|]. eauto 7.
      * split; [exists a; destruct Vl; eauto 7 using final_le|]. now repeat (split; [easy|]); intros ? [= <-].
  - destruct Ok as (R & H1 & H2 & H3 & H4 & H5 & H6).
    assert (Fl : awaiting (txns s i) = false /\ has_committed (txns s i) = false) by (unfold_stages; now rewrite R).
    destruct r; cbn [progress] in *;
      repeat match goal with X : _ <= _ -> _ |- _ => first [specialize (X ltac:(lia))|clear X] end.
    7: { branches H. split; [easy|]. split; [now exists h|]. split; [easy|]. now intros ? [= <-]. }
    all: branches H; cbn [pruner_ok progress]; (split; [easy|]); repeat (split; [intros ?; easy || lia|]);
      try (split; [intros _|repeat split; lia]); try congruence.
    + split; [now apply (h_target _ Hp Head)|easy].
    + now apply is_committed_true.
    + now destruct (h_target _ Hp (PrevOf h)).
    + apply (alone_final _ I i); try easy. now apply committed_past.
    + destruct (scan_unread _ I _ _ _ _ Heqb) as [U _]; [now intros ? [= <-]|].
      split; [easy|]. split; [apply (final_le _ _ _ H5); lia|].
      destruct (St s v); auto; [easy|right]. split; [easy|]. exists (W s h). split; [now apply I|easy].
  - now injection H as <-.
  - branches H. apply Ok.
Qed.

End OneState.

(** * Each part of the invariant, after a step *)

Section OneStep.
Variables (s s' : state) (who : option slot).
Hypothesis (I : invariant s) (Step : step Shipped s who s').
(* What a transaction has seen at its snapshot is a matter of Walks.v. *)
Hypothesis Seen : forall j p, is_open (txns s j) = true -> has_seen s (txns s j) p ->
  p = origin \/ visible s (snap (txns s j)) p.

Let Clock := clock_grows _ _ _ Step.
Let Wts := wts_stays _ _ _ I Step.
Let Status := status_stays _ _ _ I Step.
Let Final := final_stays _ _ _ I Step.
Let Cell := cell_changes _ _ _ I Step.

Lemma keep_past t : history s' t <> None -> t <= clock s'.
Proof.
  destruct (history_changes _ _ _ I Step t) as [->|(i & _ & E & -> & _)]; [intros H%I; lia|].
  destruct (i_view _ I i) as (_ & _ & Ok). unfold stage_ok in Ok. rewrite E in Ok. lia.
Qed.

Lemma keep_committed a : St s' a = COMMITTED ->
  history s' (W s' a) <> None /\ (live s' a -> Val s' a = history s' (W s' a)).
Proof.
  pose proof (i_committed _ I a) as Old. pose proof (history_stays _ _ _ I Step (W s a)) as Hist.
  destruct (Cell a) as [-> -> -> -> _|? -> U _|? _ _ _ _ U K|? _ _ _ _ _ _ ->|? _ _ _ _ _ -> _ _ K|_ -> -> _ U];
    intros C; try discriminate; try (destruct (Old C) as [H ?]; now rewrite (Hist H)).
  - destruct (Old C) as [H _]. now rewrite (Hist H), U.
  - destruct K as [(-> & Es & _)|(_ & ? & _)]; [|congruence]. rewrite Es in C.
    destruct (Old C) as [H _]. now rewrite (Hist H), U.
  - clear Old Hist. intuition congruence.
  - destruct (Old C) as [H _]. rewrite (Hist H). now destruct U as [->|[[? ->] _]].
Qed.

Lemma keep_aborted a : St s' a = ABORTED -> W s' a <= clock s' /\ ~ viable s' (W s' a).
Proof.
  intros A.
  assert (St s a = ABORTED /\ W s' a = W s a \/ W s' a = W s a /\ W s a <= clock s /\ ~ viable s' (W s a))
    as [[[Le N]%I ->]|(-> & ? & ?)] by (destruct (Cell a); intuition congruence); (split; [lia|]); [|easy].
  now intros V%(viable_before _ _ _ I Step).
Qed.

Lemma keep_taken a : live s' a -> W s' a = 0 \/ owner s' (W s' a) <> None.
Proof.
  intros [L|(i & _ & A%awaiting_flags & ->)]%(linked_before _ _ _ I Step).
  - rewrite (Wts a L). destruct (i_taken _ I a L); [auto|right].
    destruct (owner s (W s a)) eqn:E; [|easy]. now rewrite (owner_stays _ _ _ Step _ _ E).
  - right. rewrite (owner_stays _ _ _ Step _ i); [easy|]. now apply (i_own _ I i).
Qed.

(* I5. A version that is unlinked has a newer one that serves every reader it could. *)
Lemma keep_kept t u : covered s' t -> u <= t -> history s' u <> None ->
  exists a, live s' a /\ St s' a = COMMITTED /\ u <= W s' a <= t.
Proof.
  intros Cov%(covered_before _ _ _ I Step) Le.
  destruct (history_changes _ _ _ I Step u) as [->|(i & _ & _ & _ & _ & ? & ? & ?)];
    [|exists (mine (txns s i)); repeat split; auto; lia].
  remember (t - u) as d eqn:D. revert u D Le. induction d as [d IH] using lt_wf_ind. intros u D Le H.
  destruct (i_kept _ I t u Cov Le H) as (a & L & C & R).
  destruct (linked_changes _ _ _ I Step a L) as (E & _ & [[L' _]|(_ & _ & _ & [|(_ & n & Hn & Lt & U)])]).
  - exists a. rewrite E. now repeat split; try apply (Status a).
  - congruence.
  - specialize (U t Cov). destruct (IH (t - n)) with (u := n) as (b & ? & ? & ?); try easy; try lia.
    exists b. repeat split; auto; lia.
Qed.

Lemma keep_closed j : slots s' <= j -> stage (txns s' j) = Closed.
Proof.
  pose proof (i_closed _ I j) as Old. pose proof (recycler_stage_is _ I j) as R.
  clear Seen Clock Wts Status Final Cell.
  destruct Step; try exact Old; split_sets; intros Le; specialize (Old Le); try easy; try lia; either H;
    try congruence.
  all: rewrite R in Old; [easy|eauto 7].
Qed.

Lemma others_own j : who <> Some j -> own_ok s' j (txns s j).
Proof.
  intros N. destruct (i_own _ I j) as [Ts Fresh Cl New Mine Hd].
  assert (Apart : forall i, who = Some i -> has_ts (txns s i) = true -> has_ts (txns s j) = true ->
            ts (txns s i) <> ts (txns s j)) by (intros i E A B ?%(same_ts _ I); congruence).
  assert (Claim : claiming (txns s j) = true -> let a := mine (txns s j) in
            Use s' a = Claimed j /\ Prev s' a = Prev s a /\ W s' a = W s a /\ St s' a = St s a).
  { intros U%Cl a. fold a in U. destruct (Cell a) as [| | | | |(_ & ? & _)]; intuition congruence. }
  split.
  - intros [O ?]%Ts. eauto using owner_stays.
  - intros A B. destruct (history_changes _ _ _ I Step (ts (txns s j))) as [->|(i & Ei & E & Et & _)]; [auto|].
    destruct (Apart i); auto. unfold has_ts. now rewrite E.
  - now intros ?%Claim.
  - intros A x [L|(i & Ei & Ai & ->)]%(linked_before _ _ _ I Step); [rewrite Wts; auto|].
    apply Apart; auto; now apply awaiting_flags.
  - intros Ins. destruct (Mine Ins) as (L & E & Sm). apply andb_prop in Ins as [Has _].
    destruct (Cell (mine (txns s j))) as [| | | |i|(_ & _ & _ & R)]; try (intuition congruence; fail).
    + destruct (Apart i); congruence.
    + exfalso. destruct R as [R|(_ & n & _ & Lt & U)]; [destruct has_committed; congruence|].
      apply (U (ts (txns s j))); [now apply ts_covered|lia].
  - unfold claiming, awaiting in Claim. destruct (stage (txns s j)); auto; cbv zeta in Claim; intuition congruence.
Qed.

Lemma keep_own j : own_ok s' j (txns s' j).
Proof.
  assert (who = Some j \/ who <> Some j) as [E|N] by (repeat decide equality);
    [|rewrite (others_stay _ _ _ Step j N); now apply others_own].
  destruct (i_own _ I j) as [Ts Fresh Cl New Mine Hd]. pose proof (i_view _ I j) as (Sn & _).
  clear Seen Clock Wts Status Final Cell.
  destruct Step; try discriminate E; injection E as ->; simp; rewrite set_same; unfold_stages; clear Step; offered.
  1: txn_branches H0; split; unfold_stages; simp; easy.
  all: either H; try rewrite H in *; split; unfold_stages; simp; try easy; rewrite ?set_same; auto.
  - intros _. split; [easy|lia].
  - intros _ _. destruct (history s t) eqn:E; [|easy]. generalize (i_past _ I t). rewrite E. intros X.
    enough (t <= clock s) by lia. now apply X.
  - intros _ x [|]%(i_taken _ I); [lia|congruence].
  - intros _ x L. split_sets; auto.
  - intros _ x L. specialize (Cl eq_refl). split_sets; auto.
  - intros _ x L. specialize (Cl eq_refl). split_sets; auto.
  - intros _ x L. split_sets; auto.
  - intros _. split; [easy|]. destruct (store_keeps (mem s) l (mine (txns s j)) (mine (txns s j))) as (_ & -> & -> & _). easy.
  - intros _. split; [now apply Mine|easy].
Qed.

Lemma lies_stays j T : T = txns s' j -> installed T = true -> live s (mine T) -> W s (mine T) = ts T ->
  lies s T -> lies s' T.
Proof.
  intros E Ins L Ew (Vis & F & P). pose proof (keep_own j) as Own. rewrite <- E in Own.
  destruct (o_mine _ _ _ Own Ins) as [L' _]. apply andb_prop in Ins as [Has _].
  assert (Cov : covered s (ts T - 1)) by (apply (covered_before _ _ _ I Step); subst T; now apply ts_covered).
  destruct (visible_stays _ _ _ I Step _ _ Cov Vis) as [Vis' _]. do 2 (split; [auto|]).
  rewrite <- P. apply (prev_stays _ _ _ I Step); rewrite ?Ew, ?P; try easy; [|apply Vis'].
  intros O. destruct (o_ts _ _ _ Own Has), (origin_live _ I). rewrite O in Ew. lia.
Qed.

(* What a transaction knows after its own step, or before another's, is still so. *)
Lemma view_stays j : let T := txns s' j in
  (inserting T = true -> inserting (txns s j) = true) ->
  (installed T = true -> has_intent T = false -> live s (mine T) /\ W s (mine T) = ts T) ->
  view_ok s j T -> view_ok s' j T.
Proof.
  intros T Ins Mine (Sn & Un & Ok).
  assert (Cov : is_open T = true -> covered s (snap T)).
  { intros O. now apply (covered_before _ _ _ I Step), snap_covered. }
  assert (Kept : forall p, inserting T = true -> kept s T p ->
            kept s' T p /\ W s' p = W s p /\ (St s p = COMMITTED -> St s' p = COMMITTED)).
  { intros p A. apply (kept_stays _ _ _ I Step j); auto. apply Cov. unfold_stages. now destruct (stage T). }
  assert (Spot := spot_stays _ _ _ I Step j). assert (Lies := lies_stays j T eq_refl). fold T in Spot.
  split; [lia|]. split; [intros A; destruct (Un A) as [K C]; destruct (Kept _ A K); tauto|].
  unfold stage_ok in *. unfold_stages. clear Ins.
  destruct (stage T); cbn [andb negb] in *; auto.
  - now apply (seen_stays _ _ _ I Step _ _ (Cov eq_refl)).
  - now apply Kept.
  - destruct (Un eq_refl) as [K _]. now destruct (Kept _ eq_refl K) as (_ & -> & _).
  - destruct Ok as (? & K & Cmp). destruct (Kept _ eq_refl K) as (? & -> & _). destruct Cmp; auto.
  - destruct Ok as (? & K & ?). destruct (Kept _ eq_refl K) as (? & -> & _). auto.
  - destruct Ok as (? & K & ?). destruct (Kept _ eq_refl K) as (? & -> & _). auto.
  - destruct Ok as (? & K & ?). destruct (Kept _ eq_refl K) as (? & -> & _). auto.
  - destruct Ok as (? & K & ?). destruct (Kept _ eq_refl K) as (? & -> & _). auto.
  - destruct Ok as [Le Ok]. split; [lia|]. intros [F C]%Ok. split; [auto|]. intros L' Lt.
    assert (L : live s (under T)) by (apply (nothing_joins _ _ _ I Step _ _ F L'); lia).
    rewrite (Wts _ L) in Lt. now apply Status; auto.
  - destruct Mine, Ok; auto. split; [lia|auto].
  - destruct Mine, Ok; auto. split; [lia|auto].
  - destruct Mine, Ok; auto. split; [lia|auto].
  - destruct Ok as (Li & No & P & Others), Mine as [Lm Em]; auto.
    pose proof (Lies eq_refl Lm Em Li) as Li'. do 2 (split; [easy|]).
    destruct Li as ((_ & L & _ & Le & _) & F & _). split.
    + rewrite <- P. apply (prev_stays _ _ _ I Step); try easy; [apply (final_le _ _ _ F); lia|apply Li'|].
      rewrite P. apply (heap_stays _ _ _ I Step).
    + rewrite (Wts _ L). intros k t N [C|Now]%(txn_changes _ _ _ I Step k); [now apply (Others k)|].
      destruct F. lia.
Qed.

Lemma keep_view j : view_ok s' j (txns s' j).
Proof.
  pose proof (view_stays j) as Stays. cbv zeta in Stays.
  pose proof (o_mine _ _ _ (i_own _ I j)) as Mine.
  assert (who = Some j \/ who <> Some j) as [E|N] by (repeat decide equality).
  2: { apply Stays; rewrite (others_stay _ _ _ Step j N); [easy|intuition|apply I]. }
  pose proof (i_view _ I j) as (Sn & Un & Ok). unfold stage_ok in Ok.
  assert (Fresh : forall vr, is_open (txns s j) = true -> vr = origin \/ visible s (snap (txns s j)) vr ->
            (vr = origin \/ visible s' (snap (txns s j)) vr) /\ St s' vr = COMMITTED).
  { intros vr O V. now destruct (seen_stays _ _ _ I Step _ _ (snap_covered _ j O) V). }
  specialize (Seen j). pose proof (recycler_stage_is _ I j) as Rec. pose proof (i_pruner _ I) as Pr.
  clear Clock Wts Status Final Cell. unfold_stages.
  destruct Step; try discriminate E; injection E as ->; simp; rewrite set_same in *; clear Step; offered.
  1: { apply Stays; [| |eapply txn_learns; eauto]; clear - H0 Mine; txn_branches H0; simp; try easy; intuition. }
  all: try rewrite Rec in * by eauto 7; either H; try rewrite H in *; simp; cbn [andb negb] in *.
  all: try (apply Stays; [easy|clear - Mine; intuition discriminate|]; clear Stays; split; [easy|];
            unfold stage_ok; unfold_stages; simp; split; [easy || exact Un|]; try easy).
  - destruct (Fresh vr); auto. split; [easy|]. split; [|easy]. split; [now left|easy].
  - destruct (Un eq_refl) as [_ C%(committed_past _ I)]. lia.
  - auto.
  - destruct (Fresh (under (txns s j))); auto. split; [easy|]. split; [|easy]. split; [now left|easy].
  - destruct Pr as [(R & (a & [= <-] & L & _ & _ & P) & _ & C) _]. specialize (C h eq_refl).
    destruct (cut_facts _ I _ _ _ _ H) as (_ & _ & _ & _ & Ne); [easy|].
    split; [easy|]. split; [|easy]. intros _. split; [right|]; split_sets; auto; split; auto; easy.
Qed.

Lemma removable_stays v : live s' v -> removable s v -> removable s' v.
Proof.
  intros L' (No & L & F & R). unfold removable. rewrite (Wts v L). do 3 (split; [auto|]).
  destruct R as [A|(C & n & H & ? & U)]; [left; now apply Status|right]. split; [now apply Status|].
  exists n. rewrite (history_stays _ _ _ I Step); eauto using unread_stays.
Qed.

Lemma pruner_stays P : (forall a, live s a -> live s' a) ->
  (forall i, stage (txns s i) = Recycling -> stage (txns s' i) = Recycling) ->
  pruner_ok s P -> pruner_ok s' P.
Proof.
  intros Live Rec.
  assert (Pv : forall a, live s a -> a <> origin -> final s (W s a) -> Prev s' a = Prev s a /\ live s (Prev s a)).
  { intros a L No F. destruct (h_target _ (i_heap _ I) (PrevOf a)) as [Lp _]; [easy|].
    split; [apply (prev_stays _ _ _ I Step); auto|easy]. }
  assert (Pass : forall wm newer l, pass_ok s wm newer l -> pass_ok s' wm newer l).
  { intros wm newer l (F & Vl & N). split; [auto|]. split; [destruct l; cbn in *; intuition|].
    intros n E Le. destruct (N n E Le) as (H & a & -> & La & Lt). destruct Vl as [L No].
    rewrite (history_stays _ _ _ I Step) by easy. split; [easy|]. exists a.
    destruct (Pv a L No (final_le _ _ _ F La)) as [-> Lp]. now rewrite !Wts. }
  assert (Tight : forall l v, tight s l v -> tight s' l v).
  { intros l v (a & -> & L & No & F & <-). exists a. rewrite (Wts a L). destruct (Pv a L No F). auto 6. }
  assert (Rem : forall v, removable s v -> removable s' v) by (intros v R; apply removable_stays, R; apply Live, R).
  assert (Cut : forall why l v, cut_ok s why l v -> cut_ok s' why l v).
  { intros why l v [R Why]. split; [auto|]. destruct why; auto.
    - destruct Why as (T & F & C & Le). do 2 (split; [auto|]). split; [now apply Status; try apply R|].
      intros a ->. rewrite Wts; [auto|]. apply (tight_load _ _ _ T).
    - destruct Why as (T & ? & C). do 2 (split; [auto|]). intros a ->.
      apply Status; [apply (tight_load _ _ _ T)|auto|easy]. }
  destruct P as [|wm newer l|wm newer l v|i r h v|why l v|why l v next]; cbn [pruner_ok]; auto.
  - intros (P & L & No & T). do 3 (split; [auto|]). intros a ->. destruct P as (F & [La Na] & _).
    rewrite (Wts a La). intros Le. destruct (Pv a La Na (final_le _ _ _ F Le)) as [-> _]. auto.
  - intros (R & H1 & H2 & H3 & H4 & H5 & H6). split; [auto|]. repeat apply conj; intros Ge; auto;
      destruct H1 as [Lh ?]; try lia; rewrite ?(Wts h Lh); auto.
    + now apply Status; auto.
    + destruct (H3 Ge) as (Lv & ? & ?). rewrite (Wts v Lv). auto.
    + destruct H3 as [Lv _]; [lia|]. rewrite (Status v _ Lv eq_refl); auto.
  - intros [C <-]. split; [auto|]. destruct C as [(No & L & F & _) _]. now apply Pv.
Qed.

Lemma keep_pruner : pruner_ok s' (pruning s').
Proof.
  pose proof (i_pruner _ I) as Ok. pose proof (pruner_stays (pruning s')) as Stays.
  pose proof (heap_stays _ _ _ I Step) as Hp'. pose proof Final as Fin. clear Seen Clock Wts Status Final Cell.
  destruct Step; try exact Logic.I; simp; clear Step.
  all: try (apply Stays; clear Stays Hp' Fin; [..|exact Ok]; try easy; intros b;
            try (destruct l as [|]); either H; split_sets; try (intuition congruence; fail)).
  - intros R. unfold txn_step, txn_choice in H0. rewrite R in H0. now destruct H0.
  - apply Stays; auto. eapply pruner_learns; eauto.
  - cbn. rewrite set_same. split; [easy|]. repeat split; lia.
  - (* The replacing commit's own slot was the only one that its scan left out. *)
    destruct (i_view _ I i) as (_ & _ & V), (i_own _ I i) as [Ts _ _ _ Mine _].
    unfold stage_ok in V. unfold_stages. rewrite H in *.
    destruct V as (((_ & L & C & Le & _) & F & P) & No & Last & Others), (Mine eq_refl) as (Lm & Em & Cm), (Ts eq_refl).
    split; [|easy]. split.
    + do 2 (split; [easy|]). split; [apply Fin, (final_le _ _ _ F); simp; lia|]. right. split; [easy|].
      exists (ts (txns s i)). simp. split; [rewrite <- Em; now apply I|]. split; [lia|].
      intros t [Now|[j Cov]]; [destruct F; simp; lia|]. revert Cov. split_sets; [now intros []|now apply Others].
    + exists (mine (txns s i)). simp. rewrite Em. repeat (split; auto).
      intros O. destruct (origin_live _ I). rewrite O in Em. lia.
  - destruct (cut_facts _ I _ _ _ _ H) as ((No & L & _) & Vl & Ld & Nx & Ne);
      [intros ? ? ->; now destruct H0 as [_ [|]]|].
    destruct (unlink_relinks (mem s) l v next None Free) as [Ew El]. specialize (El l). destruct link_dec; [|easy].
    destruct (h_target _ (i_heap _ I) (PrevOf v)) as [_ Lt]; [easy|]. cbn in Lt. rewrite Nx in Lt.
    assert (Vl' : valid (unlink (mem s) l v next None Free) l).
    { destruct l; [easy|]. split; [apply unlink_unlinks; [easy|]; split; [congruence|]|]; apply Vl. }
    rewrite H in Ok. destruct Ok as [[_ Why] _].
    destruct why as [wm|wm newer| |]; [|destruct H0 as [H0 _]|easy|]; subst after; [..|easy];
      (split; [apply Fin, Why|]); (split; [exact Vl'|]); cbn [mem with_pruner with_mem history].
    + destruct Why as ((a & -> & _) & _ & C & Le). intros n [= <-] _. split; [now apply I|]. exists a.
      cbn [load] in El. rewrite El, !Ew. auto.
    + intros n E Le. destruct Why as (_ & _ & N). destruct (N n E Le) as (? & a & -> & ? & Lp). split; [easy|].
      exists a. cbn [load] in El, Ld. rewrite El, !Ew. rewrite Ld in Lp. repeat split; lia.
Qed.

Lemma scan_stays c : scan_ok s c -> scan_ok s' c.
Proof.
  intros [Hi Each]. split; [lia|]. intros j Lt. destruct (txn_changes _ _ _ I Step j) as [Cov _ Aw Done].
  destruct (Each j Lt) as [[C A]|[U [|Cl]%Done]]; [left|auto|left].
  - split; [intros t [|]%Cov; [auto|lia]|intros [[]|(?%A & ? & _)]%Aw; lia].
  - split; [intros t []|intros ?%awaiting_flags]; intuition congruence.
Qed.

Lemma keep_scan k : scan_ok s' (scans s' k).
Proof.
  apply scan_stays. pose proof (i_scan _ I k) as Old. clear Seen Clock Wts Status Final Cell.
  destruct Step; try exact Old; split_sets; try exact Old; [now split|].
  rewrite H in *. destruct Old as [Hi Each]. split; [easy|]. simp. intros i Lt.
  destruct (Nat.eq_dec i j) as [->|]; [|apply Each; lia]. destruct H0 as [Pass|]; [left|auto].
  pose proof (o_ts _ _ _ (i_own _ I j)) as Ts. pose proof (awaiting_flags (txns s j)) as Fl.
  unfold may_pass, outside in Pass. unfold clear_of, covers. simp. clear - Pass Ts Fl.
  destruct is_open; [|intuition discriminate]. destruct has_ts, has_intent; cbn [negb orb] in Pass;
    rewrite ?andb_true_iff, ?orb_true_iff, ?Nat.ltb_lt, ?Nat.leb_le in Pass;
    (split; [intros t|intros A%Fl]); intuition (discriminate || lia).
Qed.

Lemma invariant_step : invariant s'.
Proof.
  split; [eapply heap_stays|eapply origin_stays|exact keep_past|exact keep_committed|exact keep_aborted
         |exact keep_taken|exact keep_kept|exact keep_closed|exact keep_own|exact keep_view
         |exact keep_pruner|exact keep_scan]; eauto.
Qed.

End OneStep.

Lemma invariant_start n : invariant (start n).
Proof.
  split; cbn; try easy.
  - split; cbn; [easy|now intros [|] [|]|now intros [|[|]] []|]. now intros [|[|]] [|] [].
  - now intros [|].
  - now intros [|].
  - now intros [|].
  - intros [|]; auto.
  - intros t [|]; [|easy]. exists origin. cbn. auto with arith.
Qed.
