(* Bookkeeping: how timestamps, phases, stages, intents and statuses hang together. *)

From MSTO.Protocol Require Export Steps.

Definition live_phase p :=
  match p with Locking | Checking | Committing | Committed => True | _ => False end.

Definition past_wait p := match p with Checking | Committing | Committed => True | _ => False end.

Definition txn_ok (now : stamp) (own : stamp -> option tid) i T :=
  snap T <= now /\ (past_wait (phase T) -> ts T <= now) /\
  (ts T <> 0 -> own (ts T) = Some i /\ snap T < ts T /\ 2 <= ts T) /\
  match phase T with
  | Idle | Running | Announcing | CommittedReadOnly => ts T = 0
  | Aborting | Aborted => True
  | _ => ts T <> 0
  end /\ (phase T <> Idle -> 1 <= snap T).

Definition stage_fits p st :=
  match p, st with
  | (Idle | CommittedReadOnly), _ => False
  | (Running | Aborted), Buffered | Announcing, (Buffered | Announced)
  | Locking, (Announced | Linked | Installed | Refused | Checked)
  | Committing, (Filled | Flipped) | Committed, Flipped => True
  | Checking, (Buffered | Announced | Linked | Installed | Refused | Flipped) | Aborting, Flipped => False
  | (Checking | Aborting), _ => True
  | _, _ => False
  end.

Definition write_fits p (w : option write) st :=
  match w with None => st = Buffered | Some _ => stage_fits p st end.

Definition stage_status st := match st with Flipped => COMMITTED | _ => PENDING end.

Record shape (init : obj -> value) (s : state) : Prop := {
  sh_clock : 1 <= clock s;
  sh_txn i : txn_ok (clock s) (owner s) i (txns s i);
  sh_stage o i : write_fits (phase (txns s i)) (writes s o i) (stages s o i);
  sh_intent o i b : In (i, b) (intents (chains s o)) <->
    holds_intent (stages s o i) /\ b = insistent (txns s i);
  sh_sorted o : StronglySorted gt (links (chains s o));
  sh_past o v : In v (links (chains s o)) -> v <= 1 \/ owner s v <> None;
  sh_first o v : v <= first_wts (init o) ->
    In v (links (chains s o)) /\ status (chains s o) v = COMMITTED /\
    val (chains s o) (first_wts (init o)) = init o;
  sh_installed o i : installed (stages s o i) ->
    ts (txns s i) <> 0 /\ In (ts (txns s i)) (links (chains s o)) /\
    status (chains s o) (ts (txns s i)) = stage_status (stages s o i);
  sh_unlinked o i : phase (txns s i) = Locking -> stages s o i = Announced ->
    ~ In (ts (txns s i)) (links (chains s o));
  sh_owned o v : status (chains s o) v <> ABORTED -> first_wts (init o) < v ->
    exists i, ts (txns s i) = v /\ installed (stages s o i)
}.

Lemma first_le x : first_wts x <= 1.
Proof. destruct x; cbn; lia. Qed.

Lemma shape_start init : shape init (start init).
Proof.
  split; cbn -[Nat.leb]; try easy.
  - intros i. unfold txn_ok; cbn. intuition (congruence || lia).
  - intros o. destruct (init o); repeat constructor.
  - intros o v. destruct (init o); cbn; lia.
  - intros o v H. rewrite (leb_correct _ _ H). destruct (init o); cbn in *; intuition lia.
  - intros o v. destruct (Nat.leb_spec v (first_wts (init o))); [lia|easy].
Qed.

Section Preservation.
Variables (init : obj -> value) (s s' : state).
Hypothesis (Sh : shape init s) (Step : step Shipped s s').

Lemma same_ts i j : ts (txns s i) = ts (txns s j) -> ts (txns s i) <> 0 -> i = j.
Proof.
  destruct (sh_txn _ _ Sh i) as (_ & _ & A & _), (sh_txn _ _ Sh j) as (_ & _ & B & _).
  intros E N. rewrite <- E in B. destruct (A N), (B N). congruence.
Qed.

Lemma ts_range i : live_phase (phase (txns s i)) \/ ts (txns s i) <> 0 ->
  2 <= ts (txns s i) /\ owner s (ts (txns s i)) = Some i.
Proof. generalize (sh_txn _ _ Sh i). unfold txn_ok. destruct phase; cbn; tauto. Qed.

Lemma idle_stage o i : In (phase (txns s i)) [Idle; Running; Aborted] -> stages s o i = Buffered.
Proof.
  generalize (sh_stage _ _ Sh o i). destruct writes; cbn; auto.
  intros F [E|[E|[E|[]]]]; rewrite <- E in F; now destruct stages.
Qed.

Lemma all_stage o i st : all_writes s i st -> stages s o i = st \/ stages s o i = Buffered.
Proof.
  intros A. generalize (A o) (sh_stage _ _ Sh o i). destruct writes; cbn; auto.
  left. now apply H.
Qed.

Lemma keep_txn i : txn_ok (clock s') (owner s') i (txns s' i).
Proof.
  pose proof (sh_txn _ _ Sh i) as A. pose proof (sh_clock _ _ Sh).
  cases s Step; try exact A; unfold txn_ok in *; split_sets; try exact A; clear Step Sh.
  all: destruct A as (? & Wait & Own & Z & Pos); cbn [In past_wait] in *.
  all: repeat match type of P with _ \/ _ => destruct P as [P|P] end; try contradiction.
  all: try first [rewrite P in Wait, Z, Pos|rewrite <- P in Wait, Z, Pos].
  all: cbn [past_wait] in *; repeat apply conj; auto; try lia; try (intros _; apply Pos; discriminate).
  all: intuition (congruence || lia).
Qed.

Lemma keep_stage o i : write_fits (phase (txns s' i)) (writes s' o i) (stages s' o i).
Proof.
  pose proof (sh_stage _ _ Sh o i) as A.
  cases s Step; try exact A; split_sets; try exact A.
  all: try (rewrite Hw; try destruct P as [P|P]; rewrite P; exact I).
  all: try specialize (All o); try specialize (NoWrites o); cbn [In] in P.
  all: destruct (writes s _ k); cbn [write_fits] in *; try easy.
  all: try (rewrite All by discriminate; exact I).
  all: try (rewrite A, P; exact I).
  all: decompose [or] P; destruct (phase (txns s k)); try easy; now destruct stages.
Qed.

Lemma keep_intent o i b : In (i, b) (intents (chains s' o)) <->
  holds_intent (stages s' o i) /\ b = insistent (txns s' i).
Proof.
  pose proof (sh_intent _ _ Sh o i b) as A.
  cases s Step; try exact A; split_sets; try exact A; rewrite ?in_withdrawn; cbn [In]; rewrite A.
  all: try (rewrite ?Est; cbn; intuition congruence).
  all: rewrite idle_stage by (cbn; intuition); cbn; tauto.
Qed.

Lemma keep_sorted o : StronglySorted gt (links (chains s' o)).
Proof.
  pose proof (sh_sorted _ _ Sh o) as A.
  cases s Step; try exact A; split_sets; try exact A.
  apply link_sorted; auto. now apply (sh_unlinked _ _ Sh).
Qed.

Lemma keep_past o v : In v (links (chains s' o)) -> v <= 1 \/ owner s' v <> None.
Proof.
  pose proof (sh_past _ _ Sh o v) as A.
  cases s Step; try exact A; split_sets; auto.
  - intros [->|]%in_link; auto. destruct (ts_range k) as [_ ->]; [left; now rewrite P|now right].
  - now right.
Qed.

(* A write that touches its own version does so above the initial ones. *)
Ltac own_range k :=
  assert (2 <= ts (txns s k) /\ owner s (ts (txns s k)) = Some k) as [? ?]
    by (apply ts_range;
        first [ left; match goal with P : phase _ = _ |- _ => rewrite P; exact I end
              | right; eapply (sh_installed _ _ Sh);
                match goal with E : stages _ _ _ = _ |- _ => rewrite E; easy end ]).

Lemma keep_first o v : v <= first_wts (init o) ->
  In v (links (chains s' o)) /\ status (chains s' o) v = COMMITTED /\
  val (chains s' o) (first_wts (init o)) = init o.
Proof.
  intros Le. pose proof (sh_first _ _ Sh o v Le) as A. pose proof (first_le (init o)).
  cases s Step; try exact A; split_sets; try exact A; rewrite ?in_link; try tauto; own_range k; lia.
Qed.

Lemma keep_installed o i : installed (stages s' o i) ->
  ts (txns s' i) <> 0 /\ In (ts (txns s' i)) (links (chains s' o)) /\
  status (chains s' o) (ts (txns s' i)) = stage_status (stages s' o i).
Proof.
  pose proof (sh_installed _ _ Sh o i) as A.
  cases s Step; try exact A; split_sets; try exact A; rewrite ?in_link.
  all: try (rewrite ?Est in A; cbn in A |- *; tauto).
  all: try (intros (N & _)%A; now pose proof (same_ts i k ltac:(assumption) N)).
  - own_range k. cbn. intuition lia.
  - destruct (all_stage o k _ All) as [-> | ->]; easy.
  - rewrite idle_stage by (cbn; intuition). easy.
  - rewrite idle_stage by (cbn; intuition). easy.
Qed.

Lemma keep_unlinked o i : phase (txns s' i) = Locking -> stages s' o i = Announced ->
  ~ In (ts (txns s' i)) (links (chains s' o)).
Proof.
  pose proof (sh_unlinked _ _ Sh o i) as A.
  cases s Step; try exact A; split_sets; try exact A; try discriminate.
  - own_range k. intros ? ? [E|]%in_link; [|tauto]. pose proof (same_ts i k E). lia.
  - intros _ _ [|]%(sh_past _ _ Sh); [generalize (sh_clock _ _ Sh); lia|easy].
Qed.

Lemma keep_owned o v : status (chains s' o) v <> ABORTED -> first_wts (init o) < v ->
  exists i, ts (txns s' i) = v /\ installed (stages s' o i).
Proof.
  pose proof (sh_owned _ _ Sh o v) as A. intros N Lt.
  assert (Old : status (chains s o) v <> ABORTED \/ exists i, ts (txns s' i) = v /\ installed (stages s' o i)).
  { revert N. cases s Step; auto; split_sets; auto; right; exists k; now split_sets. }
  destruct Old as [Old|]; [|easy]. destruct (A Old Lt) as (i & <- & Ins). exists i. clear A Old Lt. revert N.
  cases s Step; auto; split_sets; auto; try easy; intros _; try (now rewrite Est in Ins).
  1: now destruct (all_stage o k _ All) as [E|E]; rewrite E in Ins.
  all: rewrite idle_stage in Ins by (cbn; intuition); easy.
Qed.

Lemma clock_grows : clock s <= clock s'.
Proof. cases s Step; cbn; lia. Qed.

Lemma shape_step : shape init s'.
Proof.
  split; eauto using keep_txn, keep_stage, keep_intent, keep_sorted, keep_past, keep_first,
    keep_installed, keep_unlinked, keep_owned.
  generalize (sh_clock _ _ Sh) clock_grows. lia.
Qed.

End Preservation.

Lemma shape_reachable init s : reachable Shipped init s -> shape init s.
Proof. induction 1; eauto using shape_start, shape_step. Qed.
