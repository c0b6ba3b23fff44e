(* The invariant of a chain in memory, and what any one step can change. *)

From Coq Require Export Lia.
From MSTO.Memory Require Export Model.

Notation W s a := (wts (cells (mem s) a)).
Notation St s a := (status (cells (mem s) a)).
Notation Prev s a := (prev (cells (mem s) a)).
Notation Val s a := (val (cells (mem s) a)).
Notation Use s a := (use (mem s) a).
Notation live s a := (use (mem s) a = Linked).

(** * The links *)

Definition valid m l := match l with Head => True | PrevOf a => use m a = Linked /\ a <> origin end.
Definition above m l w := match l with Head => True | PrevOf a => w < wts (cells m a) end.

(* Every link leads to the newest linked version below it. *)
Record heap_ok m : Prop := {
  h_origin : use m origin = Linked /\ wts (cells m origin) = 0;
  h_distinct a b : use m a = Linked -> use m b = Linked -> wts (cells m a) = wts (cells m b) -> a = b;
  h_target l : valid m l -> use m (load m l) = Linked /\ above m l (wts (cells m (load m l)));
  h_nearest l x : valid m l -> use m x = Linked -> above m l (wts (cells m x)) ->
    wts (cells m x) <= wts (cells m (load m l))
}.

(** * Facts that, once true, stay true *)

(* It has a timestamp, and its version is not linked yet. *)
Definition awaiting T :=
  match stage T with
  | TryHead | LoadLink _ | Compare _ _ | SetLink _ _ | SetLinkLast _ _ | SetStamp _ _ | Swap _ _ => true
  | _ => false
  end.
Definition claiming T :=
  match stage T with LoadHead | LoadHeadStamp _ | TakeTimestamp => true | _ => awaiting T end.
Definition installed T := has_ts T && negb (awaiting T).

(* A version at [t] is committed, or may yet be. *)
Definition hopeful r T := has_ts T = true /\ has_committed T = false /\ (stage T = Settle \/ r <= ts T).
Definition viable s t :=
  history s t <> None \/ exists j, ts (txns s j) = t /\ hopeful (rts s) (txns s j).
Definition clean s from t := forall u, from <= u <= t -> ~ viable s u.

(* Somebody reads at [t], or may come to. *)
Definition covered s t := clock s <= t \/ exists j, covers (txns s j) t.
Definition unread s from until := forall t, covered s t -> ~ from <= t < until.

(* [t] is at or below the watermark. *)
Definition final s t := t <= clock s /\ forall j, awaiting (txns s j) = true -> t < ts (txns s j).

Definition visible s t p :=
  t <= clock s /\ live s p /\ St s p = COMMITTED /\ W s p <= t /\ clean s (S (W s p)) t.

Definition removable s v :=
  v <> origin /\ live s v /\ final s (W s v) /\
  (St s v = ABORTED \/
   St s v = COMMITTED /\ exists n, history s n <> None /\ W s v < n /\ unread s (W s v) n).

(** * What each actor knows *)

(* The version that a recycler is after, once it has found itself alone. *)
Definition victim P :=
  match P with
  | Recycle _ (CheckUnread _ | Recheck _) _ v | LoadNext (Recycled _ _) _ v | Unlink (Recycled _ _) _ v _ => Some v
  | _ => None
  end.

(* The memory at [p] is not used again while the intent lasts. *)
Definition kept s T p :=
  (p = origin \/ visible s (snap T) p) \/
  (live s p \/ Use s p = Free) /\ victim (pruning s) <> Some p.

Definition spot s t l := match l with Head => True | PrevOf a => live s a /\ t < W s a end.

Definition lies s T := visible s (ts T - 1) (under T) /\ final s (ts T) /\ Prev s (mine T) = under T.

Definition stage_ok s i T :=
  match stage T with
  | Closed | Running | LoadHead | TakeTimestamp | Withdraw => True
  | Recycling => under T = origin \/ visible s (snap T) (under T)
  | LoadHeadStamp p => kept s T p
  | TryHead => W s (under T) < ts T
  | LoadLink l => spot s (ts T) l
  | Compare l p => spot s (ts T) l /\ kept s T p /\ (W s p < ts T \/ spot s (ts T) (PrevOf p))
  | SetLink l p | SetLinkLast l p | SetStamp l p | Swap l p => spot s (ts T) l /\ kept s T p /\ W s p < ts T
  | LoadOwnLink was_alone => ts T <= clock s /\ (was_alone = true ->
      final s (ts T) /\ (live s (under T) -> W s (under T) < ts T -> St s (under T) = COMMITTED))
  | Wcc | Settle | Committed => ts T <= clock s /\ (under T <> mine T -> lies s T)
  | PruneReplaced => lies s T /\ under T <> origin /\ Prev s (under T) = origin /\
      forall j t, j <> i -> covers (txns s j) t -> ~ W s (under T) <= t < ts T
  end.

Definition inserting T := match stage T with Recycling => false | _ => has_intent T end.

Definition view_ok s i T :=
  snap T <= clock s /\ (inserting T = true -> kept s T (under T) /\ St s (under T) = COMMITTED) /\
  stage_ok s i T.

Record own_ok s i T : Prop := {
  o_ts : has_ts T = true -> owner s (ts T) = Some i /\ snap T < ts T;
  o_fresh : has_ts T = true -> has_committed T = false -> history s (ts T) = None;
  o_claim : claiming T = true -> Use s (mine T) = Claimed i;
  o_new : awaiting T = true -> forall x, live s x -> W s x <> ts T;
  o_mine : installed T = true -> live s (mine T) /\ W s (mine T) = ts T /\
    St s (mine T) = if has_committed T then COMMITTED else PENDING;
  o_header : match stage T with
             | SetStamp _ p => Prev s (mine T) = p
             | SetLinkLast _ _ => W s (mine T) = ts T /\ St s (mine T) = PENDING
             | Swap _ p => Prev s (mine T) = p /\ W s (mine T) = ts T /\ St s (mine T) = PENDING
             | _ => True
             end
}.

Definition pass_ok s wm newer l :=
  final s wm /\ valid (mem s) l /\
  forall n, newer = Some n -> n <= wm ->
    history s n <> None /\ exists a, l = PrevOf a /\ W s a <= wm /\ W s (Prev s a) < n.

(* [l] leads to [v], and no PVI can come between. *)
Definition tight s l v :=
  exists a, l = PrevOf a /\ live s a /\ a <> origin /\ final s (W s a) /\ Prev s a = v.

Definition cut_ok s why l v :=
  removable s v /\
  match why with
  | Superseded wm => tight s l v /\ final s wm /\ St s v = COMMITTED /\ forall a, l = PrevOf a -> W s a <= wm
  | WasAborted wm newer => pass_ok s wm newer l
  | Recycled i _ => tight s l v /\ stage (txns s i) = Recycling /\ forall a, l = PrevOf a -> St s a = COMMITTED
  | Replaced => tight s l v
  end.

Definition progress r :=
  match r with
  | LoadFirst => 0 | CheckFirst => 1 | LoadSecond => 2 | CheckSecond => 3
  | CheckAlone _ => 4 | CheckUnread _ => 5 | Recheck _ => 6
  end.

Definition pruner_ok s P :=
  match P with
  | Nobody => True
  | Advance wm newer l => pass_ok s wm newer l
  | Judge wm newer l v => pass_ok s wm newer l /\ live s v /\ v <> origin /\
      forall a, l = PrevOf a -> W s a <= wm -> Prev s a = v
  | Recycle i r h v => stage (txns s i) = Recycling /\
      (1 <= progress r -> live s h /\ h <> origin) /\ (2 <= progress r -> St s h = COMMITTED) /\
      (3 <= progress r -> live s v /\ v <> origin /\ W s v < W s h) /\
      (4 <= progress r -> St s v <> PENDING) /\ (5 <= progress r -> final s (W s h)) /\
      (6 <= progress r -> removable s v)
  | LoadNext why l v => cut_ok s why l v
  | Unlink why l v next => cut_ok s why l v /\ Prev s v = next
  end.

Definition clear_of T from until :=
  (forall t, covers T t -> ~ from <= t < until) /\ (awaiting T = true -> until < ts T).

Definition scan_ok s c :=
  hi c <= clock s /\ forall j, j < passed c ->
    clear_of (txns s j) (lo c) (hi c) \/ user c = Some j /\ has_committed (txns s j) = true.

Record invariant s : Prop := {
  i_heap : heap_ok (mem s);
  i_origin : St s origin = COMMITTED;
  i_past t : history s t <> None -> t <= clock s;
  i_committed a : St s a = COMMITTED -> history s (W s a) <> None /\ (live s a -> Val s a = history s (W s a));
  i_aborted a : St s a = ABORTED -> W s a <= clock s /\ ~ viable s (W s a);
  i_taken a : live s a -> W s a = 0 \/ owner s (W s a) <> None;
  i_kept t u : covered s t -> u <= t -> history s u <> None ->
    exists a, live s a /\ St s a = COMMITTED /\ u <= W s a <= t;
  i_closed j : slots s <= j -> stage (txns s j) = Closed;
  i_own j : own_ok s j (txns s j);
  i_view j : view_ok s j (txns s j);
  i_pruner : pruner_ok s (pruning s);
  i_scan k : scan_ok s (scans s k)
}.

(** * Tactics *)

Ltac simp :=
  cbn [slots clock owner mem rts txns looks scans pruning history with_clock with_mem with_txn
       with_look with_scan with_pruner with_history head cells use wts status prev val load put mark
       store put_stamp put_value unlink stage snap ts mine under goto claim time at_ user lo hi passed] in *.

Lemma set_same {A} f k (x : A) : set f k x k = x.
Proof. unfold set. now rewrite Nat.eqb_refl. Qed.
Lemma set_other {A} f k (x : A) n : n <> k -> set f k x n = f n.
Proof. unfold set. now intros ->%Nat.eqb_neq. Qed.

(* Splits on whether each index in the goal is the one that was assigned to. *)
Ltac split_sets :=
  simp; unfold set;
  repeat (match goal with
          | |- context [?a =? ?a] => rewrite (Nat.eqb_refl a)
          | |- context [?a =? ?b] =>
              lazymatch constr:((a, b)) with context [_ =? _] => fail | _ => idtac end;
              destruct (Nat.eqb_spec a b); [try subst a|]; try congruence
          end; simp).

Ltac unfold_stages :=
  unfold inserting, installed, claiming, awaiting, is_open, has_intent, has_ts, has_committed in *.

(* Turns the boolean tests among the hypotheses into propositions. *)
Ltac tests :=
  repeat match goal with
  | H : _ && _ = true |- _ => apply andb_prop in H as [? ?]
  | H : negb _ = true |- _ => apply negb_true_iff in H
  | H : (_ =? _) = true |- _ => apply Nat.eqb_eq in H
  | H : (_ =? _) = false |- _ => apply Nat.eqb_neq in H
  | H : (_ <=? _) = true |- _ => apply Nat.leb_le in H
  | H : (_ <? _) = true |- _ => apply Nat.ltb_lt in H
  | H : (_ <? _) = false |- _ => apply Nat.ltb_ge in H
  end.

(* Splits [H], which says that a step function gave a result, into its cases. *)
Ltac branches H :=
  unfold when in H;
  repeat match type of H with
         | context [match ?x with _ => _ end] =>
             lazymatch x with context [match _ with _ => _ end] => fail | _ => destruct x eqn:? end;
             try discriminate H
         end;
  injection H as <-; tests.

Ltac offered := try match goal with H : may_take _ _ _ |- _ => destruct H end.

Ltac either H := try lazymatch type of H with _ \/ _ => destruct H as [H|H] end.

Ltac txn_branches H :=
  destruct H as [H|H]; unfold txn_step, txn_choice in H; cbv zeta in H; branches H.

(** * Consequences in one state *)

Lemma is_committed_true c : is_committed c = true -> status c = COMMITTED.
Proof. unfold is_committed. now destruct status. Qed.

Lemma awaiting_flags T : awaiting T = true ->
  has_ts T = true /\ has_committed T = false /\ has_intent T = true /\ claiming T = true /\
  is_open T = true /\ stage T <> Settle.
Proof. unfold_stages. now destruct stage. Qed.

Lemma has_ts_open T : has_ts T = true -> is_open T = true.
Proof. unfold_stages. now destruct stage. Qed.

Section OneState.
Variable s : state.
Hypothesis I : invariant s.

Lemma origin_live : live s origin /\ W s origin = 0.
Proof. apply I. Qed.

Lemma in_use j : stage (txns s j) <> Closed -> In j (seq 0 (slots s)).
Proof.
  intros N. apply in_seq. destruct (le_lt_dec (slots s) j) as [Le|]; [|lia].
  now apply (i_closed _ I) in Le.
Qed.

Lemma alone_spec i j : alone s i = true -> has_intent (txns s j) = true -> j = i.
Proof.
  intros A H. unfold alone in A. rewrite forallb_forall in A. specialize (A j). rewrite H, orb_false_r in A.
  apply Nat.eqb_eq, A, in_use. unfold has_intent in H. now destruct stage.
Qed.

Lemma quiet_spec j : quiet s = true -> has_intent (txns s j) = true -> False.
Proof.
  intros A H. unfold quiet in A. rewrite forallb_forall in A. specialize (A j). rewrite H in A.
  discriminate A. apply in_use. unfold has_intent in H. now destruct stage.
Qed.

Lemma alone_final i t : alone s i = true -> awaiting (txns s i) = false -> t <= clock s -> final s t.
Proof.
  intros A N Le. split; [easy|]. intros j Aw.
  rewrite (alone_spec i j A) in Aw; [congruence|]. now apply awaiting_flags.
Qed.

Lemma same_ts i j : has_ts (txns s i) = true -> has_ts (txns s j) = true ->
  ts (txns s i) = ts (txns s j) -> i = j.
Proof. intros [A _]%(i_own _ I) [B _]%(i_own _ I) E. congruence. Qed.

Lemma committed_past a : St s a = COMMITTED -> W s a <= clock s.
Proof. intros C. now apply I, I. Qed.

Lemma final_le t u : final s t -> u <= t -> final s u.
Proof. intros [A B] Le. split; [lia|]. intros j H%B. lia. Qed.

Lemma visible_not_removable t p : covered s t -> visible s t p -> ~ removable s p.
Proof.
  intros Cov (_ & _ & C & Le & Cl) (_ & _ & _ & [|(_ & n & H & Lt & U)]); [congruence|].
  specialize (U t Cov). apply (Cl n); [lia|now left].
Qed.

Lemma spot_valid t l : spot s t l -> valid (mem s) l.
Proof. destruct l; cbn; [easy|]. intros [L Lt]. split; [easy|]. intros ->. destruct origin_live. lia. Qed.

Lemma scan_clear k who a b j : is_unread s k who a b = true ->
  b <= clock s /\ (clear_of (txns s j) a b \/ who = Some j /\ has_committed (txns s j) = true).
Proof.
  unfold is_unread. intros H. tests. destruct (i_scan _ I k) as [Hi Each]. split; [lia|].
  destruct (le_lt_dec (slots s) j) as [Le|Lt].
  - left. apply (i_closed _ I) in Le. unfold clear_of, covers. unfold_stages. now rewrite Le.
  - destruct (Each j) as [[C A]|[U D]]; [lia|left|right].
    + split; [intros t ?%C|intros ?%A]; lia.
    + unfold is_for in H. rewrite U in H. destruct who; [|easy]. tests. now subst.
Qed.

Lemma scan_unread k who a b : is_unread s k who a b = true ->
  (forall j, who = Some j -> has_committed (txns s j) = false) -> unread s a b /\ final s b.
Proof.
  intros H N. destruct (scan_clear _ _ _ _ 0 H) as [Le _].
  assert (C : forall j, clear_of (txns s j) a b).
  { intros j. destruct (scan_clear _ _ _ _ j H) as [_ [|[E%N D]]]; [easy|congruence]. }
  split; [intros t [|[j Cov]]; [lia|now apply (C j)]|]. split; [easy|]. intros j. apply C.
Qed.

Lemma tight_load l v : tight s l v -> valid (mem s) l /\ load (mem s) l = v.
Proof. now intros (a & -> & ?). Qed.

Lemma victim_below v : victim (pruning s) = Some v ->
  v <> origin /\ exists h, live s h /\ final s (W s h) /\ W s v < W s h.
Proof.
  assert (Cut : forall i was l, cut_ok s (Recycled i was) l v ->
            v <> origin /\ exists h, live s h /\ final s (W s h) /\ W s v < W s h).
  { intros i was l ((N & _) & (a & _ & L & Na & F & <-) & _). split; [easy|]. exists a.
    now destruct (h_target _ (i_heap _ I) (PrevOf a)). }
  generalize (i_pruner _ I). destruct (pruning s) as [| | |i r h u|[] l u|[] l u n]; try easy; cbn [victim pruner_ok].
  - intros (_ & A & _ & B & _ & C & _) E.
    assert (u = v /\ 5 <= progress r) as [-> P] by (destruct r; cbn; split; congruence || lia).
    destruct A, B as (? & ? & ?); try lia. eauto 6.
  - intros C [= ->]. eauto.
  - intros [C _] [= ->]. eauto.
Qed.

(* No PVI that is under way loads a pointer to the recycler's victim. *)
Lemma load_kept T l : valid (mem s) l -> (forall t, final s t -> above (mem s) l t) -> kept s T (load (mem s) l).
Proof.
  intros Vl Ab. right. split; [left; now apply (i_heap _ I)|].
  intros (_ & h & L & F & Lt)%victim_below.
  pose proof (h_nearest _ (i_heap _ I) l h Vl L (Ab _ F)). lia.
Qed.

End OneState.

(** * The three ways in which links change *)

Lemma heap_same m m' : heap_ok m -> head m' = head m ->
  (forall a, (use m' a = Linked <-> use m a = Linked) /\
     (use m a = Linked -> wts (cells m' a) = wts (cells m a) /\ prev (cells m' a) = prev (cells m a))) ->
  heap_ok m'.
Proof.
  intros [O D T N] Hd Same.
  assert (L : forall a, use m' a = Linked <-> use m a = Linked) by apply Same.
  assert (E : forall a, use m a = Linked -> wts (cells m' a) = wts (cells m a)) by apply Same.
  assert (K : forall l, valid m' l -> valid m l /\ load m' l = load m l /\ forall w, above m' l w <-> above m l w).
  { intros [|a]; cbn; [easy|]. intros [La%L ?]. rewrite (E a La). repeat split; auto. now apply Same. }
  split.
  - now rewrite L, E.
  - intros a b La%L Lb%L. rewrite !E; auto.
  - intros l (Vl & -> & Ab)%K. destruct (T l Vl). now rewrite L, Ab, E.
  - intros l x (Vl & -> & Ab)%K Lx%L. destruct (T l Vl). rewrite Ab, !E; auto.
Qed.

Lemma link_dec (l k : link) : {l = k} + {l <> k}.
Proof. repeat decide equality. Qed.

Lemma store_keeps m l p a : use (store m l p) a = use m a /\
  wts (cells (store m l p) a) = wts (cells m a) /\ status (cells (store m l p) a) = status (cells m a) /\
  val (cells (store m l p) a) = val (cells m a).
Proof. destruct l; now split_sets. Qed.

Lemma store_loads m l p k : load (store m l p) k = if link_dec k l then p else load m k.
Proof. destruct (link_dec k l), l, k; split_sets; congruence. Qed.

(* [m'] is [m] with [p] stored in [l], and other versions linked. *)
Definition relinked m m' l p :=
  (forall a, wts (cells m' a) = wts (cells m a)) /\
  forall k, load m' k = if link_dec k l then p else load m k.

Lemma relinked_above m m' l p k w : relinked m m' l p -> above m' k w <-> above m k w.
Proof. intros [E _]. destruct k; cbn; now rewrite ?E. Qed.

(* Of two different links, one is above the other's version. *)
Lemma links_differ m k l : heap_ok m -> valid m k -> valid m l -> k <> l ->
  (exists a, k = PrevOf a /\ above m l (wts (cells m a))) \/
  (exists a, l = PrevOf a /\ above m k (wts (cells m a))).
Proof.
  intros H Vk Vl N. destruct k as [|a], l as [|b]; cbn in *; eauto; [easy|].
  destruct (lt_eq_lt_dec (wts (cells m a)) (wts (cells m b))) as [[|E]|]; eauto.
  apply H in E; [congruence|easy..].
Qed.

Lemma heap_insert m m' l v : heap_ok m -> relinked m m' l v -> valid m l ->
  (forall a, use m' a = Linked <-> a = v \/ use m a = Linked) -> use m v <> Linked ->
  prev (cells m v) = load m l -> wts (cells m (load m l)) < wts (cells m v) ->
  above m l (wts (cells m v)) -> heap_ok m'.
Proof.
  intros H R Vl L New Pv Lo Hi. pose proof H as [O D T N]. pose proof R as [E Ld].
  assert (Down : forall k w u, above m k w -> u <= w -> above m k u) by (intros [|] w u; cbn; lia).
  assert (Fresh : forall x, use m x = Linked -> wts (cells m x) <> wts (cells m v)).
  { intros x Lx Eq. specialize (N l x Vl Lx). rewrite Eq in N. specialize (N Hi). lia. }
  assert (K : forall k, valid m' k -> k = PrevOf v /\ k <> l \/ valid m k).
  { intros [|a]; cbn; [auto|]. intros [[->|]%L ?]; [left|auto]. split; [easy|]. intros <-. now destruct Vl. }
  split.
  - rewrite L, E. tauto.
  - intros a b [->|La]%L [->|Lb]%L; rewrite !E; auto; intros Eq; exfalso; eapply Fresh; eauto.
  - intros k Vk%K. rewrite (relinked_above _ _ _ _ _ _ R), L, E, Ld.
    destruct (link_dec k l) as [->|]; [auto|]. destruct Vk as [[-> _]|Vk]; [|destruct (T k Vk); auto].
    cbn [load above]. rewrite Pv. destruct (T l Vl); auto.
  - intros k x Vk%K Lx%L. rewrite (relinked_above _ _ _ _ _ _ R), !E, Ld. intros Ab.
    destruct (link_dec k l) as [->|Ne].
    { destruct Lx as [->|Lx]; [easy|]. specialize (N l x Vl Lx Ab). lia. }
    destruct Vk as [[-> _]|Vk].
    { cbn [load above] in *. rewrite Pv. destruct Lx as [->|Lx]; [lia|]. apply N; auto. apply (Down _ _ _ Hi). lia. }
    destruct Lx as [->|Lx]; [|auto].
    destruct (links_differ m k l H Vk Vl Ne) as [(a & -> & A)|(a & -> & A)].
    + specialize (N l a Vl (proj1 Vk) A). cbn in Ab. lia.
    + specialize (N k a Vk (proj1 Vl) A). cbn in Hi. lia.
Qed.

Lemma heap_remove m m' l v : heap_ok m -> relinked m m' l (prev (cells m v)) -> valid m l ->
  (forall a, use m' a = Linked <-> a <> v /\ use m a = Linked) -> load m l = v -> v <> origin -> heap_ok m'.
Proof.
  intros H R Vl L Lv No. pose proof H as [O D T N]. pose proof R as [E Ld].
  destruct (T l Vl) as [Live Hi]. rewrite Lv in *.
  assert (Vv : valid m (PrevOf v)) by easy. destruct (T _ Vv) as [Ln Lo]. cbn [load above] in Ln, Lo.
  assert (K : forall k, valid m' k -> valid m k) by (intros [|a]; cbn; [auto|]; rewrite L; tauto).
  split.
  - rewrite L, E. intuition.
  - intros a b [_ La]%L [_ Lb]%L. rewrite !E. auto.
  - intros k Vk%K. rewrite (relinked_above _ _ _ _ _ _ R), L, E, Ld. destruct (link_dec k l) as [->|Ne].
    { repeat split; auto; [intros Eq; rewrite Eq in Lo; lia|]. destruct l; cbn in *; lia. }
    destruct (T k Vk) as [? Ab]. repeat split; auto. intros Eq. rewrite Eq in Ab.
    destruct (links_differ m k l H Vk Vl Ne) as [(a & -> & A)|(a & -> & A)].
    + specialize (N l a Vl (proj1 Vk) A). rewrite Lv in N. cbn in Ab. lia.
    + specialize (N k a Vk (proj1 Vl) A). rewrite Eq in N. cbn in Hi. lia.
  - intros k x Vk%K [Nx Lx]%L. rewrite (relinked_above _ _ _ _ _ _ R), !E, Ld. intros Ab.
    destruct (link_dec k l) as [->|Ne]; [|auto]. apply (N (PrevOf v)); auto. cbn.
    specialize (N l x Vl Lx Ab). rewrite Lv in N. specialize (D x v Lx Live). lia.
Qed.

Lemma unlink_relinks m l v next x u : relinked m (unlink m l v next x u) l next.
Proof.
  split; [intros a|intros k; rewrite <- store_loads]; destruct l; try destruct k; split_sets; easy.
Qed.

Lemma unlink_unlinks m l v next x u a : u <> Linked ->
  use (unlink m l v next x u) a = Linked <-> a <> v /\ use m a = Linked.
Proof. destruct l; split_sets; tauto. Qed.
