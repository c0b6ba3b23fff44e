(* A sealed version is the one that the serial run holds. *)

From MSTO.Protocol Require Export Sound.

Section Reachable.
Variables (init : obj -> value) (s : state).
Hypothesis (Reach : reachable Shipped init s).
Let Sh := shape_reachable _ _ Reach.
Let So := sound_reachable _ _ Reach.

Definition past_wcc st :=
  match st with Checked | Updating _ | Filled | Flipped => True | _ => False end.

Lemma committer o i : commits (txns s i) = true -> writes s o i <> None ->
  live s o i /\ (stages s o i = Filled \/ stages s o i = Flipped).
Proof.
  unfold commits, live. generalize (sh_stage _ _ Sh o i). destruct writes; [|easy].
  destruct phase; try easy; destruct stages; cbn; auto; easy.
Qed.

Lemma committed_writer o v : status (chains s o) v = COMMITTED -> first_wts (init o) < v ->
  let i := owner s v in ts (txns s i) = v /\ commits (txns s i) = true /\ writes s o i <> None.
Proof.
  intros C Lt i. destruct (sh_owned _ _ Sh o v) as [E I]; [congruence|easy|]. fold i in E, I.
  destruct (sh_installed _ _ Sh o i I) as (_ & _ & St). rewrite E, C in St.
  generalize (sh_stage _ _ Sh o i). unfold commits.
  destruct (stages s o i); try easy. destruct writes; [|easy]. now destruct phase.
Qed.

(* A writer that passed WCC above a sealed version would contradict its guard. *)
Lemma none_passes o v b j : sealed init s o v b ->
  live s o j -> past_wcc (stages s o j) -> ~ v < ts (txns s j) < b.
Proof.
  intros (_ & _ & _ & G) Live Past Rj. destruct (G j Live Rj) as [_ Short]. now destruct stages.
Qed.

(* One step of the serial run, as a choice between two cases. *)
Lemma serial_next t o : let i := owner s (S t) in
  (exists w, writes s o i = Some w /\ commits (txns s i) = true /\ ts (txns s i) = S t /\
     serial init s (S t) o = (S t, apply w (snd (serial init s t o)))) \/
  (~ (writes s o i <> None /\ commits (txns s i) = true /\ ts (txns s i) = S t) /\
   serial init s (S t) o = serial init s t o).
Proof.
  cbn [serial]. cbv zeta. destruct writes as [w|]; [|now right].
  destruct commits; [|now right]. cbn [andb].
  destruct (Nat.eqb_spec (ts (txns s (owner s (S t)))) (S t)); [eauto 6|now right].
Qed.

Lemma serial_skips o v b t : sealed init s o v b -> v <= t < b -> serial init s t o = serial init s v o.
Proof.
  intros Se [Le Lt]. induction Le as [|t Le IH]; [easy|].
  destruct (serial_next t o) as [(w & W & Com & E & _)|[_ ->]]; [exfalso|apply IH; lia].
  destruct (committer o _ Com) as [Live St]; [congruence|].
  apply (none_passes o v b _ Se Live); [|lia]. now destruct St as [-> | ->].
Qed.

Lemma commits_range i : commits (txns s i) = true ->
  2 <= ts (txns s i) <= clock s /\ owner s (ts (txns s i)) = i.
Proof. intros C. apply (ts_range _ _ Sh). left. unfold commits in C. now destruct phase. Qed.

Lemma committed_is_serial o v : status (chains s o) v = COMMITTED -> first_wts (init o) <= v ->
  serial init s v o = (v, val (chains s o) v).
Proof.
  induction v as [v IH] using lt_wf_ind. intros C [Lt|<-]%Nat.lt_eq_cases.
  - destruct (committed_writer o v C Lt) as (E & Com & W). destruct v as [|t]; [lia|].
    destruct (serial_next t o) as [(w & Ew & _ & _ & ->)|[N _]]; [f_equal|tauto].
    destruct (So o (owner s (S t))) as [_ Ok]. unfold write_ok in Ok. rewrite Ew, E in Ok.
    destruct (committer o _ Com W) as [_ St].
    destruct w as [x|f]; [destruct St as [St|St]; now rewrite St in Ok|].
    assert (exists u, sealed init s o u (S t) /\ val (chains s o) (S t) = f (val (chains s o) u))
      as (u & Se & ->) by (destruct St as [St|St]; now rewrite St in Ok).
    pose proof Se as (_ & R & Cu & _). rewrite (serial_skips o u _ t Se), IH; easy || lia.
  - destruct (sh_first _ _ Sh o _ (le_n _)) as (_ & _ & ->).
    assert (E : serial init s 1 o = serial init s 0 o).
    { destruct (serial_next 0 o) as [(_ & _ & Com%commits_range & E & _)|[_ ?]]; [lia|easy]. }
    destruct (init o) eqn:Ei; cbn [first_wts]; rewrite ?E; cbn; now rewrite Ei.
Qed.

Lemma sealed_is_serial o v b : sealed init s o v b -> (v, val (chains s o) v) = serial init s (b - 1) o.
Proof.
  intros Se. pose proof Se as (_ & R & C & _).
  rewrite (serial_skips o v b _ Se), committed_is_serial; easy || lia.
Qed.

Lemma read_at_snapshot i o v x : has_read s i o v x -> (v, x) = serial init s (snap (txns s i)) o.
Proof.
  intros [l E]. destruct (So o i) as [Ok _]. unfold read_ok in Ok. rewrite E in Ok.
  destruct Ok as (_ & Se & -> & _).
  apply sealed_is_serial in Se. now rewrite Nat.add_sub in Se.
Qed.

Lemma rcc_seals i o v x : reads s o i = Read v x (Found v) ->
  sealed init s o v (ts (txns s i)) /\ x = val (chains s o) v.
Proof.
  intros E. destruct (So o i) as [Ok _]. unfold read_ok in Ok. rewrite E in Ok.
  now destruct Ok as (_ & _ & ? & [|(_ & ? & _)] & _).
Qed.

Lemma commits_checked i o v x : has_read s i o v x -> commits (txns s i) = true ->
  reads s o i = Read v x (Found v).
Proof.
  intros [l E] C. destruct (So o i) as [Ok _]. unfold read_ok in Ok. rewrite E in *.
  destruct Ok as (_ & _ & _ & _ & <-); easy.
Qed.

End Reachable.
