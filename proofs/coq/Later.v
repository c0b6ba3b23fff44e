(* What no step can undo. The heart of the proof is [guarded] and its stability. *)

From MSTO Require Export Shape.

(* [j] holds a timestamp, writes [o] and has not turned to abort. *)
Definition live s o j := writes s o j <> None /\ live_phase (phase (txns s j)).

(* The WCC of the writer with timestamp [t] has neither passed nor walked beyond [v]. *)
Definition wcc_will_meet (v t : stamp) st :=
  match st with
  | Announced | Linked | Installed | Refused => True
  | Wcc (Below n) => v < n <= t
  | Wcc (At u) => v <= u < t
  | WccRts u => u = v
  | _ => False
  end.

(* The writer [j] cannot become the first to commit above [v]: either another
   already has, or its WCC is bound to fail on the rts of [v]. *)
Definition guarded s o v j :=
  let T := txns s j in let c := chains s o in
  (exists u, v < u < ts T /\ status c u = COMMITTED) \/
  (insistent T = false /\ ts T < rts c v /\ wcc_will_meet v (ts T) (stages s o j)).

(* [v] is the last version to commit below [b], for good. *)
Definition sealed init s o v b :=
  b <= S (clock s) /\ first_wts (init o) <= v < b /\ status (chains s o) v = COMMITTED /\
  forall j, live s o j -> v < ts (txns s j) < b -> guarded s o v j.

Lemma committed_linked init s o v : shape init s ->
  status (chains s o) v = COMMITTED -> In v (links (chains s o)).
Proof.
  intros Sh C. destruct (le_lt_dec v (first_wts (init o))) as [Le|Lt]; [now apply Sh|].
  destruct (sh_owned _ _ Sh o v) as [E I]; [congruence|easy|].
  rewrite <- E. now apply (sh_installed _ _ Sh).
Qed.

Section OneStep.
Variables (init : obj -> value) (s s' : state).
Hypothesis (Sh : shape init s) (Step : step Shipped s s').

Lemma rts_grows o v : rts (chains s o) v <= rts (chains s' o) v.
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
  live s o j /\ ts (txns s' j) = ts (txns s j) /\ insistent (txns s' j) = insistent (txns s j) /\
  (stages s' o j = Announced -> stages s o j = Announced).
Proof.
  unfold live. cases s Step; split_sets; try tauto; try (rewrite P; cbn; tauto);
    try (cbn; intuition (congruence || lia)).
Qed.

Lemma guarded_stays o v j : live s' o j -> ts (txns s' j) <= clock s ->
  status (chains s o) v = COMMITTED -> v < ts (txns s j) -> guarded s o v j -> guarded s' o v j.
Proof.
  intros Live Old C Lt G. destruct (live_before o j Live Old) as ([_ Was] & Et & Ei & _).
  unfold guarded in *. cbv zeta in *. rewrite Et, Ei.
  destruct G as [(u & R & Cu)|(Ins & R & Meet)].
  { left. exists u. split; [easy|]. now apply committed_stays. }
  assert (Next : wcc_will_meet v (ts (txns s j)) (stages s' o j) \/
                 exists u, v < u < ts (txns s j) /\ status (chains s o) u = COMMITTED).
  { clear Live Old Et Ei.
    cases s Step; auto; split_sets; auto; try (rewrite P in Was; easy);
      rewrite Est in Meet; cbn [wcc_will_meet] in *; try tauto; try congruence; try (subst; lia).
    - left. destruct (below_spec n (links (chains s o0)) v); try lia;
        eauto using sh_sorted, committed_linked.
    - destruct (Nat.eq_dec v0 v); [auto|]. right. exists v0. split; [lia|easy].
    - left. assert (v0 <> v) by congruence. lia. }
  destruct Next as [Meet'|(u & Ru & Cu)].
  - right. generalize (rts_grows o v). intuition lia.
  - left. exists u. split; [easy|]. now apply committed_stays.
Qed.

Lemma sealed_stays o v b : sealed init s o v b -> sealed init s' o v b.
Proof.
  intros (B & R & C & G). pose proof (clock_grows _ _ Step).
  repeat split; try lia; [now apply committed_stays|].
  intros j Live Rj. destruct (live_before o j Live) as (Was & E & _); [lia|].
  apply guarded_stays; auto; try lia. apply G; [easy|lia].
Qed.

End OneStep.
