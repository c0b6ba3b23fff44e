(* Every look in progress is sound, and every value comes from a sealed version. *)

From MSTO.Protocol Require Export Looks.

Definition read_ok init s o i :=
  let T := txns s i in
  match reads s o i with
  | Reading l => l = Start \/ phase T <> Idle /\ look_ok init s o (snap T + 1) None l
  | Read v x l =>
      phase T <> Idle /\ sealed init s o v (snap T + 1) /\ x = val (chains s o) v /\
      (l = Start \/ 0 < ts T <= clock s /\ look_ok init s o (ts T) (Some v) l) /\
      (commits T = true -> l = Found v)
  end.

Definition write_ok init s o i :=
  let t := ts (txns s i) in let c := chains s o in
  match stages s o i, writes s o i with
  | Updating l, Some w => t <= clock s /\ (exists f, w = Update f) /\ look_ok init s o t None l
  | (Filled | Flipped), Some (Put x) => val c t = x
  | (Filled | Flipped), Some (Update f) => exists v, sealed init s o v t /\ val c t = f (val c v)
  | _, _ => True
  end.

Definition sound init s := forall o i, read_ok init s o i /\ write_ok init s o i.

Section OneStep.
Variables (init : obj -> value) (s s' : state).
Hypothesis (Sh : shape init s) (Step : step Shipped s s').

Lemma snap_stays i : phase (txns s i) <> Idle ->
  phase (txns s' i) <> Idle /\ snap (txns s' i) = snap (txns s i).
Proof. cases s Step; split_sets; easy. Qed.

(* Who can change a read entry, and how. *)
Lemma read_changes o i : let T := txns s i in let T' := txns s' i in
  (reads s' o i = reads s o i /\ (ts T <> 0 -> ts T' = ts T) /\
   (commits T' = true -> commits T = true \/ all_reads_hold s i)) \/
  (reads s' o i = forget_rcc (reads s o i) /\ commits T' = false) \/
  (T' = T /\ ts T <= clock s /\ read_case T (chains s o) (reads s o i) (chains s' o) (reads s' o i)).
Proof.
  pose proof (sh_txn _ _ Sh i) as (_ & _ & _ & Z & _). unfold commits.
  cases s Step; cbv zeta; split_sets; auto 6; try (rewrite P in Z |- *; left; intuition congruence).
  all: try (right; right; rewrite Er; do 2 (split; [easy|]); now constructor).
  all: now left.
Qed.

Lemma keep_read o i : read_ok init s o i -> read_ok init s' o i.
Proof.
  pose proof (sh_txn _ _ Sh i) as (Sn & Ts & Own & Z & Pos).
  pose proof (clock_grows _ _ Step) as Clock.
  pose proof (snap_stays i) as Snap. pose proof (look_stays _ _ _ Sh Step o) as Look.
  assert (Seal : forall v x, phase (txns s i) <> Idle ->
            sealed init s o v (snap (txns s i) + 1) -> x = val (chains s o) v ->
            forall Rest : Prop, Rest ->
            phase (txns s' i) <> Idle /\ sealed init s' o v (snap (txns s' i) + 1) /\
            x = val (chains s' o) v /\ Rest).
  { intros v x [? ->]%Snap Se -> Rest ?. split; [easy|]. split; [eauto using sealed_stays|].
    split; [|easy]. symmetry. apply (committed_stays _ _ _ Sh Step), Se. }
  assert (Rd : forall l, l = Start \/ phase (txns s i) <> Idle /\ look_ok init s o (snap (txns s i) + 1) None l ->
            l = Start \/ phase (txns s' i) <> Idle /\ look_ok init s' o (snap (txns s' i) + 1) None l).
  { intros l [|[[? ->]%Snap Ok]]; [auto|]. right. split; [easy|]. apply Look; [lia|easy]. }
  unfold read_ok. cbv zeta.
  destruct (read_changes o i) as [(-> & Et & Com)|[(-> & Com)|(Et & Waited & Case)]].
  - destruct (reads s o i) as [l|v x l] eqn:Er; [apply Rd|].
    intros (Act & Se & Ex & Rcc & Fin). apply Seal; auto. split.
    + destruct Rcc as [|[N Ok]]; [auto|]. right. rewrite Et by lia. split; [lia|]. apply Look; [lia|easy].
    + intros [|Hold]%Com; eauto.
  - destruct (reads s o i) as [l|v x l]; [apply Rd|].
    intros (Act & Se & Ex & _). apply Seal; auto. split; [auto|congruence].
  - remember (chains s' o) as c' eqn:Ec in Case. symmetry in Ec.
    destruct Case as [v P|l r l' P _ H|v x l r l' P _ H].
    + intros [|(Act & Se & _)]; [easy|]. apply Seal; auto. split; [auto|].
      rewrite Et. unfold commits. now rewrite P.
    + intros Ok. right. rewrite Et. assert (Act : phase (txns s i) <> Idle) by congruence.
      split; [easy|]. specialize (Pos Act).
      eapply look_advances; eauto; [lia|]. now destruct Ok as [->|].
    + intros (Act & Se & Ex & Ok & _). apply Seal; auto. rewrite Et. unfold commits.
      assert (N : ts (txns s i) <> 0) by (destruct P as [P|P]; now rewrite P in Z).
      split; [right|now destruct P as [-> | ->]]. split; [lia|]. specialize (Own N).
      eapply look_advances; eauto; [lia|]. now destruct Ok as [->|].
Qed.

Lemma write_changes o i : let T := txns s i in
  ~ installed (stages s' o i) \/
  ts (txns s' i) = ts T /\ writes s' o i = writes s o i /\
  (stages s' o i = stages s o i /\ val (chains s' o) (ts T) = val (chains s o) (ts T) \/
   exists w, writes s o i = Some w /\
     write_case i T w (chains s o) (stages s o i) (chains s' o) (stages s' o i)).
Proof.
  cases s Step; cbv zeta; split_sets; auto 6.
  all: try (right; do 2 (split; [easy|]); right; eexists; split; [exact Hw|]; rewrite Est;
            solve [now constructor | apply w_local; eauto using local_case]).
  all: try (left; rewrite (idle_stage _ _ Sh) by (cbn; intuition); easy).
  1, 2: exfalso; apply n, (same_ts _ _ Sh); [easy|];
    pose proof (ts_range _ _ Sh k) as R; rewrite P in R; cbn in R; intuition lia.
  left. now destruct (all_stage _ _ Sh o k _ All) as [-> | ->].
Qed.

Lemma keep_write o i : write_ok init s o i -> write_ok init s' o i.
Proof.
  pose proof (sh_txn _ _ Sh i) as (_ & Ts & Own & Z & _). pose proof (clock_grows _ _ Step) as Clock.
  assert (Seal : forall v b, sealed init s o v b ->
            sealed init s' o v b /\ val (chains s' o) v = val (chains s o) v).
  { intros v b Se. split; [eauto using sealed_stays|apply (committed_stays _ _ _ Sh Step), Se]. }
  unfold write_ok. cbv zeta.
  destruct (write_changes o i) as [N|(-> & -> & [(-> & ->)|(w & -> & Case)])].
  - destruct (stages s' o i); cbn in N; tauto.
  - destruct (stages s o i), (writes s o i) as [[]|]; auto.
    1, 2: intros (? & ? & Ok); split; [lia|]; split; [easy|]; apply (look_stays _ _ _ Sh Step); [lia|easy].
    all: intros (v & [Se E]%Seal & ->); exists v; now rewrite E.
  - remember (chains s' o) as c' eqn:Ec in Case. symmetry in Ec.
    destruct Case as [| | |? ? P L|x P Ew|l r l' P _ H|f v P Ew|P| |]; auto.
    + destruct L as [| |f Pc]; cbn; auto. rewrite Pc in Ts. specialize (Ts I). split; [lia|eauto].
    + intros _. rewrite Ew, Ec. now split_sets.
    + intros (? & ? & Ok). split; [lia|]. split; [easy|]. rewrite P in Z. specialize (Own Z).
      eapply look_advances; eauto. lia.
    + rewrite Ew. intros (_ & _ & [Se E]%Seal & _). exists v. split; [easy|]. rewrite E, Ec. cbn. unfold set.
      now rewrite Nat.eqb_refl.
    + destruct w; [now rewrite Ec|]. intros (v & [Se _]%Seal & E). exists v. now rewrite Ec.
Qed.

End OneStep.

Lemma sound_reachable init s : reachable Shipped init s -> sound init s.
Proof.
  induction 1 as [|s s' R IH Step]; intros o i; [cbn; auto|].
  destruct (IH o i). apply shape_reachable in R. eauto using keep_read, keep_write.
Qed.
