(* Who can take a step. *)

From MSTO.Protocol Require Export Serial.

(* A transaction has touched finitely many objects, so "is any work left?" is decidable. *)
Definition untouched_from s n :=
  forall o i, n <= o -> writes s o i = None /\ reads s o i = Reading Start.

Lemma finite_reachable init s : reachable Shipped init s -> exists n, untouched_from s n.
Proof.
  induction 1 as [|s s' _ [n IH] Step]; [now exists 0|].
  cases s Step; try (exists n; exact IH).
  all: try (exists (S (n + o0)); intros o i Le; split_sets; try lia; apply IH; lia).
  exists n. intros o i Le. split_sets; auto. now destruct (IH o k Le) as [-> ->].
Qed.

Lemma stamps_remain init s : reachable Shipped init s -> exists n, forall t, n <= t -> owner s t = None.
Proof.
  induction 1 as [|s s' _ [n IH] Step]; [now exists 0|]. cases s Step; try (exists n; exact IH).
  exists (S (n + t0)). intros t Le. split_sets; [lia|apply IH; lia].
Qed.

Lemma all_or (A : obj -> Prop) (B : Prop) n :
  (forall o, n <= o -> A o) -> (forall o, A o \/ B) -> (forall o, A o) \/ B.
Proof.
  intros Rest Each. induction n as [|n IH]; [left; auto with arith|].
  destruct (Each n); [|auto]. apply IH. intros o [| <-]%Nat.lt_eq_cases; auto.
Qed.

Section Reachable.
Variables (init : obj -> value) (s : state).
Hypothesis (Reach : reachable Shipped init s).
Let Sh := shape_reachable _ _ Reach.
Let So := sound_reachable _ _ Reach.

Lemma write_works i o w : writes s o i = Some w ->
  write_step Shipped i (txns s i) w (chains s o) (stages s o i) <> None -> can_work s i.
Proof.
  intros W. destruct write_step as [[c st]|] eqn:E; [|easy]. eexists. eapply on_write; eauto.
Qed.

Lemma writes_done i goal (B : Prop) :
  (forall o w, writes s o i = Some w -> stage_fits (phase (txns s i)) (stages s o i) ->
     stages s o i = goal \/ B) -> all_writes s i goal \/ B.
Proof.
  intros H. destruct (finite_reachable _ _ Reach) as [n Fin]. apply all_or with n.
  - intros o Le. now destruct (Fin o i Le).
  - intros o. generalize (sh_stage _ _ Sh o i). destruct (writes s o i) eqn:W; [|now left].
    intros F. destruct (H o _ W F); auto.
Qed.

Lemma only_checks_wait i : unfinished (txns s i) -> phase (txns s i) <> Checking -> can_work s i.
Proof.
  intros [P|[P|[P|[P|[P|[]]]]]] N; symmetry in P; try easy;
    [pose (goal := Announced)|pose (goal := Checked)|pose (goal := Flipped)|pose (goal := Buffered)];
    (destruct (writes_done i goal (can_work s i)) as [All|]; [| |easy]).
  6, 8: eexists; eauto using work.
  4: { destruct (le_lt_dec (ts (txns s i)) (clock s)); eexists; [now apply start_checks|now apply await_clock]. }
  2: { destruct (stamps_remain _ _ Reach) as [t Fresh]. eexists.
       apply (take_timestamp _ _ _ (S (t + clock s))); auto. split; [|apply Fresh]; lia. }
  all: intros o w W F; generalize (write_works i o w W); unfold write_step; rewrite P in *;
    destruct (stages s o i) eqn:E; try easy; auto; intros H; right; try now apply H.
  eexists. apply (decide_abort _ _ _ o); [rewrite P|]; now left.
Qed.

Lemma intent_holder_works o j b : In (j, b) (intents (chains s o)) -> can_work s j.
Proof.
  intros [H _]%(sh_intent _ _ Sh). pose proof (sh_stage _ _ Sh o j) as F.
  apply only_checks_wait; unfold unfinished;
    destruct writes, stages; try easy; destruct phase; cbn; easy || auto 6.
Qed.

Lemma pending_has_owner o b e p v : look_ok init s o b e (Walk p (At v)) ->
  status (chains s o) v = PENDING ->
  exists j, unfinished (txns s j) /\ ts (txns s j) = v /\ 0 < v < b.
Proof.
  intros (_ & R & _) St. cbn in R.
  assert (first_wts (init o) < v).
  { destruct (le_lt_dec v (first_wts (init o))) as [Le|]; [|easy].
    destruct (sh_first _ _ Sh o v Le) as (_ & ? & _). congruence. }
  destruct (sh_owned _ _ Sh o v) as (j & E & I); [congruence|easy|].
  exists j. split; [|lia].
  destruct (sh_installed _ _ Sh _ _ I) as (_ & _ & Es). rewrite E, St in Es.
  generalize (sh_stage _ _ Sh o j). unfold unfinished.
  destruct writes, stages; try easy; destruct phase; cbn; easy || auto 6.
Qed.

Lemma looking_ok i o b l : looking s i o b l -> exists e, look_ok init s o b e l.
Proof.
  destruct (So o i) as [R W]. unfold read_ok, write_ok in *.
  intros [[E ->]|[[(v & x & E) ->]|[E ->]]]; rewrite E in *.
  - exists None. now destruct R as [->|].
  - exists (Some v). now destruct R as (_ & _ & _ & [->|] & _).
  - exists None. generalize (sh_stage _ _ Sh o i). rewrite E. now destruct writes.
Qed.

Section Lowest.
Variable i : tid.
Hypothesis (P : phase (txns s i) = Checking).
Hypothesis (Lowest : forall j, unfinished (txns s j) -> ts (txns s j) > 0 ->
                       ts (txns s i) <= ts (txns s j)).

Let progress := can_work s i \/ exists j o, In (j, true) (intents (chains s o)) /\ can_work s j.

Lemma look_moves o e l : looking s i o (ts (txns s i)) l ->
  look_step Shipped (ts (txns s i)) e (chains s o) l <> None \/
  (exists v, l = Found v) \/ l = Moved \/ progress.
Proof.
  intros [e' Ok]%looking_ok. destruct l as [| |p [n|v]|v|]; cbn [look_step]; eauto; try now left.
  - destruct existsb eqn:E; [|now left]. apply existsb_exists in E as ([j b] & I & E).
    cbn in E. subst b. do 4 right. eauto using intent_holder_works.
  - left. destruct (status (chains s o) v) eqn:St, e; try easy;
      destruct (pending_has_owner _ _ _ _ _ Ok St) as (j & U & ?);
      specialize (Lowest j U); lia.
Qed.

Lemma lowest_checks : progress.
Proof.
  destruct (writes_done i Filled progress) as [All|]; [| |easy].
  { intros o w W F. pose proof (write_works i o w W) as Go. unfold write_step in Go.
    destruct (So o i) as [_ Ok]. unfold write_ok in Ok. rewrite W, P in *.
    destruct (stages s o i) as [| | | | | |l| |] eqn:E; try easy; auto;
      try (right; left; now apply Go); right.
    destruct Ok as (_ & [f ->] & Ok).
    destruct (look_moves o None l) as [M|[[v ->]|[->|]]]; [unfold looking; auto| | | |easy].
    - left. apply Go. destruct (look_step _ _ _ _ l); [|easy]. now destruct l.
    - left. now apply Go.
    - easy. }
  destruct (finite_reachable _ _ Reach) as [n Fin].
  destruct (all_or (fun o => forall v x l, reads s o i = Read v x l -> l = Found v) progress n)
    as [Hold|]; [| |left; eexists; now apply decide_commit|easy].
  { intros o Le. now destruct (Fin o i Le) as [_ ->]. }
  intros o. destruct (reads s o i) as [|v x l] eqn:E; [now left|].
  destruct (look_moves o (Some v) l) as [M|[[u ->]|[->|]]]; [unfold looking; eauto 7| | | |auto].
  - right; left. destruct (look_step _ _ _ _ l) as [[c l']|] eqn:L; [|easy].
    eexists. apply (on_read _ _ _ o); [apply (sh_txn _ _ Sh i); now rewrite P|].
    unfold read_step. now rewrite P, E, L.
  - left. intros ? ? ? [= <- <- <-]. destruct (So o i) as [Ok _]. unfold read_ok in Ok.
    rewrite E in Ok. destruct Ok as (_ & _ & _ & [|(_ & _ & Eq)] & _); [easy|]. now rewrite (Eq v).
  - right; left. eexists. apply (decide_abort _ _ _ o); [rewrite P; cbn; auto|]. right. eauto.
Qed.

End Lowest.
End Reachable.
