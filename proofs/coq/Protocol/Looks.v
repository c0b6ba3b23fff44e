(* A look that ends in [Found v] has sealed [v]. *)

From MSTO.Protocol Require Export Later.

(* What loading an intent count of zero taught: every writer below [b] has done its PVI. *)
Definition counted s o b := forall j, live s o j -> ts (txns s j) < b -> stages s o j <> Announced.

Definition reached cur := match cur with Below n => n | At v => S v end.

Definition look_ok init s o b (expect : option stamp) l :=
  match l with
  | Start | Raise => True
  | Moved => expect <> None
  | Walk p cur =>
      match p with Only => counted s o b | Raised => b <= rts (chains s o) end /\
      first_wts (init o) < reached cur <= b /\
      (forall v, cur = At v -> In v (links (chains s o))) /\
      forall j, live s o j -> reached cur <= ts (txns s j) < b -> guarded s o j
  | Found v => sealed init s o v b /\ forall vr, expect = Some vr -> v = vr
  end.

Section OneStep.
Variables (init : obj -> value) (s s' : state).
Hypothesis (Sh : shape init s) (Step : step Shipped s s').

Lemma counted_stays o b : b <= S (clock s) -> counted s o b -> counted s' o b.
Proof.
  intros B H j Live Lt An. destruct (live_before _ _ Step o j Live) as (Was & E & St); [lia|].
  apply (H j); auto. lia.
Qed.

Lemma look_stays o b e l : b <= S (clock s) -> look_ok init s o b e l -> look_ok init s' o b e l.
Proof.
  intros B. destruct l as [| |p cur|v|]; cbn; auto.
  - intros (Cn & R & Lk & Beh). split; [|split; [easy|split]].
    + destruct p; [now apply counted_stays|]. generalize (rts_grows _ _ Step o). lia.
    + intros v E. eauto using links_grow.
    + intros j Live Rj. destruct (live_before _ _ Step o j Live) as (Was & E & _); [lia|].
      apply (guarded_stays _ _ Step); [easy|lia|]. apply Beh; [easy|lia].
  - intros [Se E]. eauto using sealed_stays.
Qed.

Lemma live_stage o j : live s o j -> stages s o j = Announced \/ installed (stages s o j).
Proof.
  intros [W L]. generalize (sh_stage _ _ Sh o j). destruct writes; [|easy]. cbn.
  destruct stages; cbn; auto. now destruct phase.
Qed.

Lemma count_intents o b : intents (chains s o) = [] -> counted s o b.
Proof.
  intros None j _ _ An.
  assert (H : In (j, insistent (txns s j)) (intents (chains s o)))
    by (apply (sh_intent _ _ Sh); now rewrite An).
  now rewrite None in H.
Qed.

End OneStep.

Lemma look_advances init s s' o b e l c' l' :
  shape init s -> step Shipped s s' -> 2 <= b <= S (clock s) ->
  look_step Shipped b e (chains s o) l = Some (c', l') -> chains s' o = c' ->
  look_ok init s o b e l -> look_ok init s' o b e l'.
Proof.
  intros Sh Step B H Ec Ok. pose proof (first_le (init o)) as Fst.
  destruct (sh_first _ _ Sh o _ (le_n _)) as (FirstIn & FirstC & _).
  assert (Stay := fun l => look_stays _ _ _ Sh Step o b e l (proj2 B)).
  destruct l as [| |p [n|v]| |]; cbn [look_step] in H; try discriminate.
  - (* Load the intent count. *)
    apply Stay. destruct existsb; [easy|]. injection H as _ <-.
    destruct (intents (chains s o)) eqn:Ex; [|easy].
    split; [now apply (count_intents _ _ Sh)|]. cbn. repeat split; easy || lia.
  - (* RTU. *)
    injection H as <- <-. split; [rewrite Ec; cbn; lia|]. cbn. repeat split; easy || lia.
  - (* Follow a link. A live writer that it jumps over has not done its PVI. *)
    apply Stay. injection H as _ <-. destruct Ok as (Cn & R & _ & Beh). cbn in R, Beh.
    destruct (below_spec n _ _ (sh_sorted _ _ Sh o) FirstIn) as [Lk Rb]; [lia|].
    split; [easy|]. split; [cbn; lia|]. split; [now intros ? [= <-]|].
    cbn [reached]. intros j Live Rj.
    destruct (le_lt_dec n (ts (txns s j))) as [|Lt]; [apply Beh; [easy|lia]|].
    destruct (live_stage _ _ Sh o j Live) as [An|(_ & Inj & _)%(sh_installed _ _ Sh)].
    + destruct p; [destruct (Cn j Live); [lia|easy]|]. split; [lia|now rewrite An].
    + destruct (below_spec n _ _ (sh_sorted _ _ Sh o) Inj Lt). lia.
  - (* Load a status. *)
    apply Stay. destruct Ok as (Cn & R & Lk & Beh). cbn in R, Beh. specialize (Lk v eq_refl).
    destruct (status (chains s o) v) eqn:St; [easy| |].
    + assert (Seal : sealed init s o v b) by (repeat (split; [easy || lia|]); exact Beh).
      destruct e as [vr|]; injection H as _ <-; [|easy].
      destruct (Nat.eqb_spec v vr); [|easy]. split; [auto|congruence].
    + injection H as _ <-. assert (v <> first_wts (init o)) by congruence.
      split; [easy|]. split; [cbn; lia|]. split; [easy|].
      cbn [reached]. intros j Live Rj.
      destruct (Nat.eq_dec (ts (txns s j)) v) as [<-|]; [exfalso|apply Beh; [easy|lia]].
      destruct (live_stage _ _ Sh o j Live) as [An|(_ & _ & E)%(sh_installed _ _ Sh)].
      * apply (sh_unlinked _ _ Sh o j); auto. destruct Live as [W L].
        generalize (sh_stage _ _ Sh o j). rewrite An. destruct writes; [|easy]. now destruct phase.
      * rewrite St in E. now destruct stages.
Qed.
