(* A look that ends in [Found v] has sealed [v]. *)

From MSTO Require Export Later.

(* What loading the intent count taught: every writer below [b] that has yet to
   do its PVI will do a WCC, and if the count was zero there is no such writer. *)
Definition counted s o b (zero : Prop) :=
  forall j, live s o j -> ts (txns s j) < b -> stages s o j = Announced ->
    ~ zero /\ insistent (txns s j) = false.

(* What a walk knows of a live writer whose place it has gone past. *)
Definition behind s o p j :=
  match p with
  | Only => False
  | First => True
  | Second v => v < ts (txns s j) -> guarded s o v j
  end.

Definition reached cur := match cur with Below n => n | At v => S v end.

Definition look_ok init s o b (expect : option stamp) l :=
  match l with
  | Start => True
  | Moved => expect <> None
  | Raise v => counted s o b False /\ status (chains s o) v = COMMITTED
  | Walk p cur =>
      counted s o b (p = Only) /\
      (forall v, p = Second v -> status (chains s o) v = COMMITTED /\ b <= rts (chains s o) v) /\
      first_wts (init o) < reached cur <= b /\
      (forall v, cur = At v -> In v (links (chains s o))) /\
      forall j, live s o j -> reached cur <= ts (txns s j) < b -> behind s o p j
  | Found v => sealed init s o v b /\ forall vr, expect = Some vr -> v = vr
  end.

Section OneStep.
Variables (init : obj -> value) (s s' : state).
Hypothesis (Sh : shape init s) (Step : step Shipped s s').

Lemma counted_stays o b zero : b <= S (clock s) -> counted s o b zero -> counted s' o b zero.
Proof.
  intros B H j Live Lt An. destruct (live_before _ _ Step o j Live) as (Was & E & -> & St); [lia|].
  apply H; auto. lia.
Qed.

Lemma look_stays o b e l : b <= S (clock s) -> look_ok init s o b e l -> look_ok init s' o b e l.
Proof.
  intros B. pose proof (committed_stays _ _ _ Sh Step o) as Stay. destruct l as [|p cur|v|v|]; cbn; auto.
  - intros (Cn & Sec & R & Lk & Beh). split; [now apply counted_stays|]. split; [|split; [easy|split]].
    + intros v [C Le]%Sec. split; [now apply Stay|]. generalize (rts_grows _ _ Step o v). lia.
    + intros v E. eauto using links_grow.
    + intros j Live Rj. destruct (live_before _ _ Step o j Live) as (Was & E & _); [lia|].
      specialize (Beh j Was ltac:(lia)). destruct p as [| |v]; cbn in *; auto.
      intros Lt. apply (guarded_stays _ _ _ Sh Step); auto; try lia; [now apply Sec|apply Beh; lia].
  - intros [Cn C]. split; [now apply counted_stays|now apply Stay].
  - intros [Se E]. eauto using sealed_stays.
Qed.

Lemma live_stage o j : live s o j -> stages s o j = Announced \/ installed (stages s o j).
Proof.
  intros [W L]. generalize (sh_stage _ _ Sh o j). destruct writes; [|easy]. cbn.
  destruct stages; cbn; auto. now destruct phase.
Qed.

Lemma count_intents o b : existsb snd (intents (chains s o)) = false ->
  counted s o b (intents (chains s o) = []).
Proof.
  intros None j _ _ An.
  assert (H : In (j, insistent (txns s j)) (intents (chains s o)))
    by (apply (sh_intent _ _ Sh); now rewrite An).
  split; [intros E; now rewrite E in H|]. destruct (insistent (txns s j)); [|easy].
  rewrite <- None. symmetry. apply existsb_exists. eauto.
Qed.

Lemma counted_weaken o b (A B : Prop) : counted s o b A -> (B -> A) -> counted s o b B.
Proof. intros H Imp j L Lt An. destruct (H j L Lt An). tauto. Qed.

End OneStep.

Lemma look_advances init s s' o b e l c' l' :
  shape init s -> step Shipped s s' -> 2 <= b <= S (clock s) ->
  (forall vr, e = Some vr -> status (chains s o) vr = COMMITTED) ->
  look_step Shipped b e (chains s o) l = Some (c', l') -> chains s' o = c' ->
  look_ok init s o b e l -> look_ok init s' o b e l'.
Proof.
  intros Sh Step B Exp H Ec Ok. pose proof (first_le (init o)) as Fst.
  destruct (sh_first _ _ Sh o _ (le_n _)) as (FirstIn & FirstC & _).
  assert (Stay := fun l => look_stays _ _ _ Sh Step o b e l (proj2 B)).
  destruct l as [|p [n|v]|v| |]; cbn [look_step] in H; try discriminate.
  - (* Load the intent count. *)
    apply Stay. destruct existsb eqn:Ex; [easy|]. apply (count_intents _ _ Sh o b) in Ex.
    injection H as _ <-.
    destruct (intents (chains s o)); [|destruct e]; cbn;
      (split; [eapply counted_weaken; [exact Ex|easy]|]); auto;
      repeat split; easy || lia.
  - (* Follow a link. A live writer that it jumps over has not done its PVI. *)
    apply Stay. injection H as _ <-. destruct Ok as (Cn & Sec & R & _ & Beh). cbn in R, Beh.
    destruct (below_spec n _ _ (sh_sorted _ _ Sh o) FirstIn) as [Lk Rb]; [lia|].
    split; [easy|]. split; [easy|]. split; [cbn; lia|]. split; [now intros ? [= <-]|].
    cbn [reached]. intros j Live Rj.
    destruct (le_lt_dec n (ts (txns s j))) as [|Lt]; [apply Beh; [easy|lia]|].
    destruct (live_stage _ _ Sh o j Live) as [An|(_ & Inj & _)%(sh_installed _ _ Sh)].
    + destruct (Cn j Live) as [NotOnly Ins]; [lia|easy|]. destruct p as [| |v]; cbn; auto.
      intros _. right. rewrite An. destruct (Sec v eq_refl). cbn. intuition lia.
    + destruct (below_spec n _ _ (sh_sorted _ _ Sh o) Inj Lt). lia.
  - (* Load a status. *)
    apply Stay. destruct Ok as (Cn & Sec & R & Lk & Beh). cbn in R, Beh. specialize (Lk v eq_refl).
    destruct (status (chains s o) v) eqn:St; [easy| |].
    + assert (Seal : conclusive p v = true -> sealed init s o v b).
      { intros Con. repeat split; try (easy || lia). intros j Live Rj. specialize (Beh j Live Rj).
        destruct p; try easy. apply Nat.eqb_eq in Con as <-. now apply Beh. }
      destruct e as [vr|], (conclusive p v); cbn in H; injection H as _ <-; try easy.
      * destruct (Nat.eqb_spec v vr); [|easy]. split; [auto|congruence].
      * split; [auto|easy].
      * destruct p; (split; [now apply (counted_weaken _ _ _ _ _ Cn)|]); cbn;
          repeat split; easy || lia.
    + injection H as _ <-. assert (v <> first_wts (init o)) by congruence.
      split; [easy|]. split; [easy|]. split; [cbn; lia|]. split; [easy|].
      cbn [reached]. intros j Live Rj.
      destruct (Nat.eq_dec (ts (txns s j)) v) as [<-|]; [exfalso|apply Beh; [easy|lia]].
      destruct (live_stage _ _ Sh o j Live) as [An|(_ & _ & E)%(sh_installed _ _ Sh)].
      * apply (sh_unlinked _ _ Sh o j); auto. destruct Live as [W L].
        generalize (sh_stage _ _ Sh o j). rewrite An. destruct writes; [|easy]. now destruct phase.
      * rewrite St in E. now destruct stages.
  - (* RTU. *)
    injection H as <- <-. apply Stay in Ok as [Cn C]. split; [|split].
    + now apply (counted_weaken _ _ _ _ _ Cn).
    + intros ? [= <-]. split; [easy|]. rewrite Ec. cbn. unfold set. rewrite Nat.eqb_refl. lia.
    + cbn. repeat split; easy || lia.
Qed.
