(* The proof of each theorem in Statements.v. *)

From Coq Require Import Sorted.
From MSTO.Memory Require Import Statements Walks.

Section OneState.
Variable s : state.
Hypothesis I : invariant s.

Lemma path_from a : live s a -> exists l, path (mem s) a l /\
  StronglySorted gt (map (fun a => W s a) l) /\ forall x, In x l <-> live s x /\ W s x <= W s a.
Proof.
  pose proof (i_heap _ I) as Hp. remember (W s a) as w eqn:E. revert a E.
  induction w as [w IH] using lt_wf_ind. intros a -> L. destruct (Nat.eq_dec a origin) as [->|No].
  - exists [origin]. split; [constructor|]. split; [repeat constructor|]. intros x. split; [now intros [<-|[]]|].
    intros [Lx Le]. left. apply Hp; auto. destruct (origin_live _ I). lia.
  - destruct (h_target _ Hp (PrevOf a)) as [Lp Lt]; [easy|]. cbn in Lp, Lt.
    destruct (IH _ Lt _ eq_refl Lp) as (l & P & Sorted & Members). exists (a :: l). split; [now constructor|]. split.
    + constructor; [easy|]. apply Forall_forall. intros w (x & <- & ?%Members)%in_map_iff. lia.
    + intros x. cbn. rewrite Members. split; [intros [<-|[]]; split; auto; lia|]. intros [Lx Le].
      destruct (Nat.eq_dec (W s a) (W s x)); [left; now apply Hp|right]. split; [easy|].
      apply (h_nearest _ Hp (PrevOf a)); cbn; auto. lia.
Qed.

Lemma live_in_chain a : live s a -> in_chain s a.
Proof.
  intros L. destruct (h_target _ (i_heap _ I) Head Logic.I) as [(l & P & _ & Members)%path_from _].
  exists l. split; [easy|]. apply Members. split; [easy|]. now apply (h_nearest _ (i_heap _ I) Head).
Qed.

Lemma committed_holds p : live s p -> St s p = COMMITTED ->
  exists x, holds s p (W s p) x /\ history s (W s p) = Some x.
Proof.
  intros L C. destruct (i_committed _ I p C) as [H V]. destruct (history s (W s p)) as [x|]; [|easy].
  exists x. repeat split; auto.
Qed.

End OneState.

Lemma reachable_later s later : reachable Shipped s -> steps Shipped s later -> reachable Shipped later.
Proof. intros [n R] Run. exists n. induction Run; eauto using steps. Qed.

Lemma along (Q : state -> Prop) s later : reachable Shipped s -> steps Shipped s later -> Q s ->
  (forall a who b, invariant a -> step Shipped a who b -> Q a -> Q b) -> Q later.
Proof.
  intros R Run Now Keep. induction Run as [|a who b Run IH Step]; [easy|].
  apply (Keep a who b); auto. eapply reachable_ok, reachable_later; eauto.
Qed.

Lemma visible_is_newest s later t p : reachable Shipped s -> steps Shipped s later -> visible s t p ->
  exists x, holds s p (W s p) x /\ newest later t (W s p) x.
Proof.
  intros R Run (Le & L & C & Wp & Cl). destruct (committed_holds s (proj1 (reachable_ok _ R)) p L C) as (x & Ho & H).
  exists x. split; [easy|].
  assert (t <= clock later /\ history later (W s p) = Some x /\ clean later (S (W s p)) t) as (_ & ? & Cl').
  { pattern later. apply (along _ _ _ R Run); [easy|]. intros a who b I Step (? & E & ?).
    split; [generalize (clock_grows _ _ _ Step); lia|]. split; [|eauto using clean_stays].
    rewrite (history_stays _ _ _ I Step); congruence. }
  do 2 (split; [easy|]). intros u Ru. destruct (history later u) eqn:E; [|easy].
  destruct (Cl' u); [lia|left; congruence].
Qed.

Lemma got_visible s i k t p w x : reachable Shipped s -> got s i k t p w x ->
  visible s t p /\ W s p = w /\ Val s p = x.
Proof. intros [_ Ok]%reachable_ok [Cov E]. apply (Ok _ _ _ E). right. eauto. Qed.

Theorem proof_of_theorem_6_chain_is_ordered : theorem_6_chain_is_ordered.
Proof.
  intros s [I _]%reachable_ok.
  destruct (h_target _ (i_heap _ I) Head Logic.I) as [(l & P & Sorted & _)%(path_from _ I) _]. now exists l.
Qed.

Theorem proof_of_theorem_6_no_write_is_lost : theorem_6_no_write_is_lost.
Proof.
  intros s [I _]%reachable_ok i H. destruct (o_mine _ _ _ (i_own _ I i)) as (L & E & _); [|auto using live_in_chain].
  unfold has_linked in H. unfold_stages. now destruct stage.
Qed.

Theorem proof_of_theorem_6_nothing_leaks : theorem_6_nothing_leaks.
Proof. intros s [I _]%reachable_ok a. now apply live_in_chain. Qed.

(* The second version, and the status that a recycler has loaded from it. *)
Definition loaded P :=
  match P with
  | Recycle _ (CheckAlone was | CheckUnread was | Recheck was) _ v
  | LoadNext (Recycled _ was) _ v | Unlink (Recycled _ was) _ v _ => Some (v, was)
  | _ => None
  end.

(* That status is not pending, so it is still the version's when the recycler acts on it. *)
Lemma loaded_is_current s : reachable Shipped s ->
  forall v was, loaded (pruning s) = Some (v, was) -> St s v = was /\ was <> PENDING.
Proof.
  intros [n Run]. pattern s. apply (along _ (start n)); [now exists n; constructor|easy..|].
  clear. intros s who s' I Step Old v was E.
  assert (loaded (pruning s) = Some (v, was) \/ mem s' = mem s /\ St s v = was /\ was <> PENDING) as [Was|[-> ?]];
    [| |easy].
  { clear I Old. destruct Step; simp; auto; try discriminate E; [|destruct why; intuition (subst; discriminate)].
    unfold pruner_step in H. cbv zeta in H. revert E. branches H; cbn; auto; try discriminate; intros [= <- <-]; now right. }
  destruct (Old _ _ Was) as [Es N]. split; [|easy]. apply (status_stays _ _ _ I Step); [|easy..].
  generalize (i_pruner _ I). destruct (pruning s) as [| | |i [] h u|[] l u|[] l u next]; try discriminate Was;
    injection Was as -> _; intros Ok; [destruct Ok as (_ & _ & _ & Ok & _)..| |]; apply Ok; cbn; lia.
Qed.

Lemma values_are_linked s : reachable Shipped s -> forall a, Val s a <> None -> live s a /\ St s a = COMMITTED.
Proof.
  intros [n Run]. induction Run as [|s who s' Run Old Step]; [now intros [|]|]. intros b. specialize (Old b).
  assert (R : reachable Shipped s) by now exists n. pose proof (loaded_is_current s R) as Was.
  destruct (reachable_ok s R) as [I _]. clear Run R. destruct Step; try exact Old.
  all: try (pose proof (o_claim _ _ _ (i_own _ I i)) as Cl; pose proof (o_mine _ _ _ (i_own _ I i)) as Mine;
            unfold_stages; either H; rewrite H in Cl, Mine; first [specialize (Cl eq_refl)|clear Cl];
            first [specialize (Mine eq_refl)|clear Mine]).
  all: try (rewrite H in Was; destruct (Was _ _ eq_refl); destruct was; cbn [evicted]).
  all: clear I Was; try destruct l; revert Old; split_sets; intuition congruence.
Qed.

Theorem proof_of_theorem_6_no_value_leaks : theorem_6_no_value_leaks.
Proof. intros s R a [L _]%(values_are_linked s R). now apply live_in_chain; [apply reachable_ok|]. Qed.

Theorem proof_of_theorem_7_watermark : theorem_7_watermark.
Proof.
  intros s k i [I _]%reachable_ok Done Has Le. destruct (i_scan _ I k) as [_ Each].
  specialize (Each i). pose proof (i_closed _ I i) as Cl. unfold clear_of, has_linked in *. unfold_stages.
  destruct (le_lt_dec (slots s) i); [now rewrite Cl in Has|].
  destruct Each as [[_ A]|[_ ?]]; [lia|..]; destruct stage; try easy; specialize (A eq_refl); lia.
Qed.

Theorem proof_of_theorem_7_visible_versions_stay : theorem_7_visible_versions_stay.
Proof.
  intros s i t w x [I _]%reachable_ok Cov (Le & H & Above).
  destruct (i_kept _ I t w) as (a & L & C & R); [right; eauto|easy|congruence|].
  destruct (committed_holds _ I a L C) as (y & Ho & E). exists a. split; [now apply live_in_chain|].
  destruct (Nat.eq_dec (W s a) w) as [<-|]; [congruence|]. rewrite Above in E; [easy|lia].
Qed.

Theorem proof_of_theorem_7_looks_get_the_right_version : theorem_7_looks_get_the_right_version.
Proof.
  intros s later R Run i k t p w found (Vis & <- & <-)%got_visible; [|easy].
  destruct (visible_is_newest _ _ _ _ R Run Vis) as (x & (_ & _ & ?) & ?). eauto.
Qed.

Theorem proof_of_theorem_7_writers_know_what_they_replace : theorem_7_writers_know_what_they_replace.
Proof.
  intros s later R Run i T [Stage N]. exists (W s (under T)). apply visible_is_newest; auto.
  destruct (i_view _ (proj1 (reachable_ok _ R)) i) as (_ & _ & Ok). fold T in Ok. unfold stage_ok in Ok.
  destruct Stage as [E|[E|[E|[E|[]]]]]; rewrite <- E in Ok; now apply Ok.
Qed.

Theorem proof_of_theorem_7_addresses_identify_versions : theorem_7_addresses_identify_versions.
Proof.
  intros s i k t p w x j k' t' q w' x' R (Vp & <- & _)%got_visible (Vq & <- & _)%got_visible; try easy.
  split; [congruence|]. apply (i_heap _ (proj1 (reachable_ok _ R))); [apply Vp|apply Vq].
Qed.

Theorem proof_of_theorem_7_lent_values_stay : theorem_7_lent_values_stay.
Proof.
  intros s later R Run i k t p w x [_ E] Cov. pose proof (reachable_later _ _ R Run) as R'.
  assert (E' : looks later k = Look t (Got p w (Some x))).
  { pattern later. apply (along _ _ _ R Run); [easy|]. clear. intros a who b _ Step E.
    destruct Step; try exact E; split_sets; now rewrite E in *. }
  destruct (got_visible _ _ _ _ _ _ _ R' (conj Cov E')) as ((_ & L & C & _) & ? & ?).
  split; [|easy]. now apply live_in_chain; [apply reachable_ok|].
Qed.
