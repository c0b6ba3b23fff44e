(* What no step can undo. The heart of the proof is [guarded] and its stability. *)

From MSTO.Protocol Require Export Shape.

(* [j] holds a timestamp, writes [o] and has not turned to abort. *)
Definition live s o j := writes s o j <> None /\ live_phase (phase (txns s j)).

Definition short_of_wcc st :=
  match st with Announced | Linked | Installed | Refused => True | _ => False end.

(* The writer [j] has not passed its WCC, and is bound to fail it. *)
Definition guarded s o j := ts (txns s j) < rts (chains s o) /\ short_of_wcc (stages s o j).

(* [v] is the last version to commit below [b], for good. *)
Definition sealed init s o v b :=
  b <= S (clock s) /\ first_wts (init o) <= v < b /\ status (chains s o) v = COMMITTED /\
  forall j, live s o j -> v < ts (txns s j) < b -> guarded s o j.

Lemma committed_linked init s o v : shape init s ->
  status (chains s o) v = COMMITTED -> In v (links (chains s o)).
Proof.
  intros Sh C. destruct (le_lt_dec v (first_wts (init o))) as [Le|Lt]; [now apply Sh|].
  destruct (sh_owned _ _ Sh o v) as (i & E & I); [congruence|easy|].
  rewrite <- E. now apply (sh_installed _ _ Sh).
Qed.

Section OneStep.
Variables (init : obj -> value) (s s' : state).
Hypothesis (Sh : shape init s) (Step : step Shipped s s').

Lemma rts_grows o : rts (chains s o) <= rts (chains s' o).
Proof. cases s Step; split_sets; auto. Qed.

Lemma links_grow o v : In v (links (chains s o)) -> In v (links (chains s' o)).
Proof. cases s Step; split_sets; rewrite ?in_link; auto. Qed.

Lemma committed_stays o v : status (chains s o) v = COMMITTED ->
  status (chains s' o) v = COMMITTED /\ val (chains s' o) v = val (chains s o) v.
Proof.
  intros C. cases s Step; split_sets; auto; exfalso.
  - apply (sh_unlinked _ _ Sh o0 k); eauto using committed_linked.
  - destruct (sh_installed _ _ Sh o0 k) as (_ & _ & E); rewrite Est in *; cbn in *; easy || congruence.
  - destruct (sh_installed _ _ Sh o0 k) as (_ & _ & E); rewrite Est in *; cbn in *; easy || congruence.
  - destruct (sh_installed _ _ Sh o0 k) as (_ & _ & E); rewrite Est in *; [easy|].
    generalize (sh_stage _ _ Sh o0 k). rewrite Hw, P, Est. destruct st; cbn in *; easy || congruence.
Qed.

(* A live writer with an old timestamp was live before, and has not gone back. *)
Lemma live_before o j : live s' o j -> ts (txns s' j) <= clock s ->
  live s o j /\ ts (txns s' j) = ts (txns s j) /\
  (stages s' o j = Announced -> stages s o j = Announced).
Proof.
  unfold live. cases s Step; split_sets; try tauto; try (rewrite P; cbn; tauto);
    try (cbn; intuition (congruence || lia)).
Qed.

Lemma guarded_stays o j : live s' o j -> ts (txns s' j) <= clock s -> guarded s o j -> guarded s' o j.
Proof.
  intros Live Old [R Short]. destruct (live_before o j Live Old) as ([_ Was] & Et & _).
  split; [generalize (rts_grows o); lia|]. clear Live Old Et.
  cases s Step; auto; split_sets; auto; try (rewrite P in Was; easy);
    rewrite Est in Short; cbn [short_of_wcc] in *; try tauto; subst; lia.
Qed.

Lemma sealed_stays o v b : sealed init s o v b -> sealed init s' o v b.
Proof.
  intros (B & R & C & G). pose proof (clock_grows _ _ Step).
  do 2 (split; [lia|]). split; [now apply committed_stays|].
  intros j Live Rj. destruct (live_before o j Live) as (Was & E & _); [lia|].
  apply guarded_stays; auto; try lia. apply G; [easy|lia].
Qed.

End OneStep.
