(* The log holds the commits, and each prefix holds those that its own have seen. *)

From MSTO.Protocol Require Export Serial.
From MSTO.Log Require Export Model Statements.

Notation stamps := (map stamp_of).

Lemma is_in_spec log t : is_in log t = true <-> In t (stamps log).
Proof.
  unfold is_in. rewrite existsb_exists, in_map_iff.
  split; intros (r & ?); exists r; rewrite Nat.eqb_eq in *; tauto.
Qed.

Definition committed_at s t := exists i, commits (txns s i) = true /\ ts (txns s i) = t.

Definition depends s i o := (exists v x, has_read s i o v x) \/ exists f, writes s o i = Some (Update f).

Definition closed init s prefix :=
  forall i o, commits (txns s i) = true -> In (ts (txns s i)) (stamps prefix) -> depends s i o ->
    exists v, sealed init s o v (ts (txns s i)) /\ (v = first_wts (init o) \/ In v (stamps prefix)).

Definition faithful kept s r :=
  exists i, commits (txns s i) = true /\ ts (txns s i) = stamp_of r /\
    forall o, changes r o = changes (record_of kept s i) o.

Record log_ok init kept s log : Prop := {
  l_reachable : reachable Shipped init s;
  l_members t : In t (stamps log) <-> committed_at s t;
  l_once : NoDup (stamps log);
  l_faithful r : In r log -> faithful kept s r;
  l_closed prefix lost : log = prefix ++ lost -> closed init s prefix
}.

Section OneState.
Variables (init : obj -> value) (s : state).
Hypothesis Reach : reachable Shipped init s.

Lemma one_owner i j : commits (txns s i) = true -> commits (txns s j) = true ->
  ts (txns s i) = ts (txns s j) -> i = j.
Proof. intros [_ A]%(commits_range _ _ Reach) [_ B]%(commits_range _ _ Reach) E. congruence. Qed.

Lemma written_commits t o : write_at s t o <> None -> committed_at s t.
Proof.
  destruct write_at eqn:E; [|easy]. apply (write_at_spec _ _ Reach) in E as (i & ? & ? & _). now exists i.
Qed.

Lemma sealed_commits o v b : sealed init s o v b -> v = first_wts (init o) \/ committed_at s v.
Proof.
  intros (_ & [Le _] & C & _). destruct (committed_written _ _ Reach o v C Le); eauto using written_commits.
Qed.

Lemma whole_is_closed log : (forall t, committed_at s t -> In t (stamps log)) -> closed init s log.
Proof.
  intros All i o C _ D. assert (exists v, sealed init s o v (ts (txns s i))) as [v Se].
  { destruct D as [(v & x & Rd)|[f W]].
    - exists v. apply (rcc_seals _ _ Reach i o v x). now apply (commits_checked _ _ Reach).
    - destruct (filled _ _ Reach i o _ C W) as (v & ? & _). eauto. }
  exists v. destruct (sealed_commits _ _ _ Se); auto.
Qed.

End OneState.

Section OneStep.
Variables (init : obj -> value) (s s' : state).
Hypothesis (Reach : reachable Shipped init s) (Step : step Shipped s s').
Let Sh := shape_reachable _ _ Reach.
Let Reach' : reachable Shipped init s' := one_more _ _ _ _ Reach Step.

(* After its point of no return, nothing about a commit changes. *)
Lemma frozen i o : commits (txns s i) = true ->
  commits (txns s' i) = true /\ ts (txns s' i) = ts (txns s i) /\ writes s' o i = writes s o i /\
  reads s' o i = reads s o i /\ val (chains s' o) (ts (txns s i)) = val (chains s o) (ts (txns s i)).
Proof.
  intros C. pose proof (same_ts _ _ Sh i) as Same. destruct (commits_range _ _ Reach i C) as [Pos _].
  assert (Apart : forall k, phase (txns s k) <> Committing -> phase (txns s k) <> Committed -> k <> i).
  { intros k ? ? ->. unfold commits in C. now destruct phase. }
  cases s Step; try (now repeat split).
  all: try (assert (k <> i) by (apply Apart; cbn [In] in P; clear - P; intuition congruence)).
  all: split_sets; try (now repeat split).
  all: exfalso; enough (i = k) by congruence; apply Same; lia.
Qed.

Lemma committed_at_stays t : committed_at s t -> committed_at s' t.
Proof. intros (i & (? & ? & _)%(frozen i 0) & <-). now exists i. Qed.

Lemma faithful_stays kept r : faithful kept s r -> faithful kept s' r.
Proof.
  intros (i & C & E & Ch). exists i. destruct (frozen i 0 C) as (? & Et & _). split; [easy|]. split; [congruence|].
  intros o. rewrite Ch. cbn. rewrite Et. now destruct (frozen i o C) as (_ & _ & -> & _ & ->).
Qed.

Lemma closed_stays prefix : (forall t, In t (stamps prefix) -> committed_at s t) ->
  closed init s prefix -> closed init s' prefix.
Proof.
  intros Old Cl i o C' I D. destruct (Old _ I) as (j & C & E).
  destruct (frozen j o C) as (Cj & Et & Ew & Er & _).
  assert (j = i) as -> by (apply (one_owner _ _ Reach'); congruence).
  rewrite Et in *. destruct (Cl i o C I) as (v & Se & ?); [|eauto using sealed_stays].
  unfold depends, has_read in *. now rewrite <- Ew, <- Er.
Qed.

End OneStep.

Lemma others_stay i j s s' : work Shipped i s s' \/ choice i s s' -> j <> i -> txns s' j = txns s j.
Proof. intros [[]|[]] N; now split_sets. Qed.

Lemma appended_commits T : has_appended AsBuilt T = commits T.
Proof. unfold has_appended, commits. now destruct phase. Qed.

Lemma logged_ok init kept s log : logged AsBuilt init kept s log -> log_ok init kept s log.
Proof.
  induction 1 as [|s log i s' _ [R Mem Once Faith Cl] By].
  { split; try easy; try constructor; try easy. now intros (? & ? & _). }
  assert (Step : step Shipped s s') by now exists i.
  assert (R' : reachable Shipped init s') by (econstructor; eauto).
  assert (Old : forall prefix lost, log = prefix ++ lost -> closed init s' prefix).
  { intros prefix lost E. apply (closed_stays _ _ _ R Step); [|eauto].
    intros t I. apply Mem. rewrite E, map_app, in_app_iff. auto. }
  assert (New : forall t, committed_at s' t -> committed_at s t \/
            commits (txns s' i) && negb (commits (txns s i)) = true /\ ts (txns s' i) = t).
  { intros t (j & C & <-). destruct (Nat.eq_dec j i) as [->|N].
    - rewrite C. destruct (commits (txns s i)) eqn:Was; [left|auto]. exists i.
      now destruct (frozen _ _ _ R Step i 0 Was) as (_ & -> & _).
    - left. exists j. now rewrite <- (others_stay _ _ _ _ By N). }
  rewrite !appended_commits. destruct andb eqn:E.
  2: { split; eauto using faithful_stays. intros t. rewrite Mem.
       split; [now apply (committed_at_stays init)|now intros [|[]]%New]. }
  apply andb_prop in E as [C Was%negb_true_iff].
  assert (Mem' : forall t, In t (stamps (log ++ [record_of kept s' i])) <-> committed_at s' t).
  { intros t. rewrite map_app, in_app_iff, Mem. cbn. split; [|intros [|[]]%New; auto].
    intros [|[|[]]]; [now apply (committed_at_stays init s)|now exists i]. }
  split; auto.
  - rewrite map_app. apply (NoDup_Add (Add_app _ _ [])). rewrite app_nil_r. split; [easy|].
    intros (j & Cj & E)%Mem. destruct (frozen _ _ _ R Step j 0 Cj) as (? & ? & _). cbn in E.
    assert (j = i) by (apply (one_owner _ _ R'); congruence). congruence.
  - intros r [|[<-|[]]]%in_app_iff; [eauto using faithful_stays|now exists i].
  - intros prefix lost. destruct lost as [|r lost _] using rev_ind.
    + rewrite app_nil_r. intros <-. apply (whole_is_closed _ _ R'), Mem'.
    + rewrite app_assoc. intros [? _]%app_inj_tail. eauto.
Qed.
