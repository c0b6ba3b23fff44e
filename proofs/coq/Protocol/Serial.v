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
  exists i, ts (txns s i) = v /\ commits (txns s i) = true /\ writes s o i <> None.
Proof.
  intros C Lt. destruct (sh_owned _ _ Sh o v) as (i & E & I); [congruence|easy|]. exists i.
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

Lemma commits_range i : commits (txns s i) = true ->
  2 <= ts (txns s i) <= clock s /\ owner s (ts (txns s i)) = Some i.
Proof.
  unfold commits. destruct (sh_txn _ _ Sh i) as (_ & Wait & Own & Z & _).
  destruct phase; try easy; cbn in Wait; tauto.
Qed.

Lemma write_at_spec t o w : write_at s t o = Some w <->
  exists i, commits (txns s i) = true /\ ts (txns s i) = t /\ writes s o i = Some w.
Proof.
  unfold write_at. split.
  - destruct owner as [i|]; [|easy]. destruct andb eqn:E; [|easy].
    apply andb_prop in E as [? ?%Nat.eqb_eq]. eauto.
  - intros (i & C & <- & W). destruct (commits_range i C) as [_ ->]. now rewrite C, Nat.eqb_refl.
Qed.

Lemma committed_written o v : status (chains s o) v = COMMITTED -> first_wts (init o) <= v ->
  write_at s v o <> None \/ v = first_wts (init o).
Proof.
  intros C [Lt|<-]%Nat.lt_eq_cases; [left|now right]. destruct (committed_writer o v C Lt) as (j & ? & ? & ?).
  destruct (writes s o j) as [w|] eqn:Wj; [|easy]. rewrite (proj2 (write_at_spec v o w)); [easy|eauto].
Qed.

Lemma sealed_skips o v b t : sealed init s o v b -> v < t < b -> write_at s t o = None.
Proof.
  intros Se R. destruct write_at eqn:E; [exfalso|easy]. apply write_at_spec in E as (i & Com & <- & W).
  destruct (committer o _ Com) as [Live St]; [congruence|].
  apply (none_passes o v b _ Se Live); [|lia]. now destruct St as [-> | ->].
Qed.

Lemma serial_skips o v b t : sealed init s o v b -> v <= t < b -> serial init s t o = serial init s v o.
Proof.
  intros Se [Le Lt]. induction Le as [|t Le IH]; [easy|].
  cbn [serial]. rewrite (sealed_skips o v b _ Se); [apply IH|]; lia.
Qed.

(* What a commit has put in its version. *)
Lemma filled i o w : commits (txns s i) = true -> writes s o i = Some w ->
  let t := ts (txns s i) in let c := chains s o in
  match w with
  | Put x => val c t = x
  | Update f => exists u, sealed init s o u t /\ val c t = f (val c u)
  end.
Proof.
  intros Com W. destruct (So o i) as [_ Ok]. unfold write_ok in Ok. rewrite W in Ok.
  destruct (committer o _ Com) as [_ [St|St]]; [congruence|..]; now rewrite St in Ok.
Qed.

Lemma filled_is_serial t : forall o, write_at s t o <> None \/ t = first_wts (init o) ->
  serial init s t o = (t, val (chains s o) t).
Proof.
  induction t as [t IH] using lt_wf_ind. intros o [W| ->].
  - destruct (write_at s t o) as [w|] eqn:Ew; [|easy].
    pose proof Ew as (i & Com & E & Wi)%write_at_spec. pose proof (filled i o w Com Wi) as Ok.
    destruct (commits_range i Com). destruct t as [|t]; [lia|]. cbn [serial]. rewrite Ew. f_equal.
    rewrite E in Ok. destruct w as [x|f]; [easy|]. destruct Ok as (u & Se & ->).
    pose proof Se as (_ & R & Cu & _). rewrite (serial_skips o u _ t Se), IH; try easy; try lia.
    now apply committed_written.
  - destruct (sh_first _ _ Sh o _ (le_n _)) as (_ & _ & ->).
    destruct (init o) eqn:Ei; cbn; rewrite Ei; [|easy]. destruct write_at eqn:E; [|easy].
    apply write_at_spec in E as (i & ?%commits_range & ? & _). lia.
Qed.

Lemma committed_is_serial o v : status (chains s o) v = COMMITTED -> first_wts (init o) <= v ->
  serial init s v o = (v, val (chains s o) v).
Proof. auto using filled_is_serial, committed_written. Qed.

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
