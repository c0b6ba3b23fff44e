(* The proof of each theorem in Statements.v. *)

From MSTO.Log Require Import Invariant.

Section Crash.
Variables (init : obj -> value) (kept : obj -> bool) (s : state) (log : list record) (c : stamp).
Hypothesis (Ok : log_ok init kept s log) (Waits : captures_wait kept s).
Let R := l_reachable _ _ _ _ Ok.

Lemma written_range t o : write_at s t o <> None -> 2 <= t <= clock s.
Proof. intros (i & C & <-)%(written_commits _ _ R). now apply (commits_range _ _ R). Qed.

Lemma rerun_next prefix t o : rerun init s c prefix (S t) o =
  match (if survives c prefix (S t) then write_at s (S t) o else None) with
  | Some w => (S t, apply w (snd (rerun init s c prefix t o)))
  | None => rerun init s c prefix t o
  end.
Proof. unfold rerun. cbn [serial]. unfold write_at. cbn [owner txns writes]. now destruct survives. Qed.

Definition last_survives prefix t o := forall v, v <= t -> write_at s v o <> None ->
  (forall u, v < u <= t -> write_at s u o = None) -> survives c prefix v = true.

Lemma survives_spec prefix t : survives c prefix t = true <-> t <= c \/ In t (stamps prefix).
Proof. unfold survives. now rewrite orb_true_iff, Nat.leb_le, is_in_spec. Qed.

Lemma source_survives prefix i o : closed init s prefix -> commits (txns s i) = true ->
  survives c prefix (ts (txns s i)) = true -> depends s i o -> last_survives prefix (ts (txns s i) - 1) o.
Proof.
  intros Cl C [|I]%survives_spec D u Le W Last; apply survives_spec; [lia|right].
  destruct (Cl i o C I D) as (v & Se & Src). pose proof Se as (_ & [Lo Hi] & Cv & _).
  pose proof (written_range _ _ W). pose proof (first_le (init o)).
  destruct (lt_eq_lt_dec u v) as [[| ->]|]; [|destruct Src; [lia|easy]|].
  - destruct (committed_written _ _ R o v Cv Lo) as [[]|]; [apply Last|]; lia.
  - destruct W. apply (sealed_skips _ _ R _ _ _ _ Se). lia.
Qed.

(* If the last writer survives, then so does all that its value was computed from. *)
Lemma rerun_agrees prefix o : closed init s prefix ->
  forall t, last_survives prefix t o -> rerun init s c prefix t o = serial init s t o.
Proof.
  intros Cl. induction t as [|t IH]; [easy|]. intros Last. rewrite rerun_next. cbn [serial].
  destruct (write_at s (S t) o) as [w|] eqn:W.
  - assert (Su : survives c prefix (S t) = true) by (apply Last; [easy|congruence|lia]).
    rewrite Su. destruct w as [x|f]; [easy|]. rewrite IH; [easy|].
    apply (write_at_spec _ _ R) in W as (i & C & E & W). replace t with (ts (txns s i) - 1) by lia.
    apply source_survives; [easy|easy|congruence|right; eauto].
  - rewrite IH; [now destruct survives|]. intros v Le Wv Above. apply Last; auto.
    intros u Ru. destruct (Nat.eq_dec u (S t)) as [->|]; [easy|apply Above; lia].
Qed.

(* The writes to a kept object are logged in timestamp order. *)
Lemma earlier_writes prefix o u : closed init s prefix -> kept o = true -> write_at s u o <> None ->
  forall t, u <= t -> write_at s t o <> None -> In t (stamps prefix) -> In u (stamps prefix).
Proof.
  intros Cl K Wu. induction t as [t IH] using lt_wf_ind. intros [Lt| <-]%Nat.lt_eq_cases W I; [|easy].
  destruct (write_at s t o) as [w|] eqn:E; [|easy]. apply (write_at_spec _ _ R) in E as (i & C & <- & E).
  destruct w as [x|f]; [now destruct (Waits i o x)|].
  destruct (Cl i o C I) as (v & Se & Src); [right; eauto|]. pose proof Se as (_ & [Lo Hi] & Cv & _).
  pose proof (written_range _ _ Wu). pose proof (first_le (init o)).
  destruct (le_lt_dec u v); [|destruct Wu; apply (sealed_skips _ _ R _ _ _ _ Se); lia].
  destruct Src, (committed_written _ _ R o v Cv Lo); try lia. now apply (IH v).
Qed.

Lemma changes_spec r o : In r log -> kept o = true ->
  changes r o = option_map (fun _ => snd (serial init s (stamp_of r) o)) (write_at s (stamp_of r) o).
Proof.
  intros (i & C & <- & ->)%Ok K. cbn. rewrite K.
  assert (E : write_at s (ts (txns s i)) o = writes s o i).
  { unfold write_at. destruct (commits_range _ _ R i C) as [_ ->]. now rewrite C, Nat.eqb_refl. }
  rewrite E. destruct writes; [|easy]. rewrite (filled_is_serial _ _ R); [easy|left; congruence].
Qed.

(* Replay ends at the value of the newest surviving write. *)
Lemma replay_spec o : kept o = true -> forall prefix lost, log = prefix ++ lost -> exists w,
  recovered AsBuilt init s c prefix o = snd (serial init s w o) /\
  (w = c \/ c < w /\ In w (stamps prefix) /\ write_at s w o <> None) /\
  forall t, In t (stamps prefix) -> write_at s t o <> None -> t <= w.
Proof.
  intros K. induction prefix as [|r prefix IH] using rev_ind; intros lost E; [exists c; cbn; tauto|].
  rewrite <- app_assoc in E. destruct (IH _ E) as (w & V & Is & Top).
  unfold recovered, replay in *. rewrite fold_left_app, V, map_app. cbn [fold_left map].
  rewrite changes_spec by (rewrite ?E, ?in_app_iff; cbn; auto).
  assert (write_at s (stamp_of r) o <> None /\ c < stamp_of r \/ write_at s (stamp_of r) o = None \/ stamp_of r <= c)
    as [[W Lt]|Skip] by (destruct (write_at s (stamp_of r) o), (le_lt_dec (stamp_of r) c); auto; now left).
  - assert (w <= stamp_of r).
    { destruct Is as [|(_ & I & Ww)]; [lia|]. destruct (le_lt_dec w (stamp_of r)); [easy|exfalso].
      generalize (l_once _ _ _ _ Ok). rewrite E, map_app. intros N%NoDup_remove_2. apply N, in_app_iff. left.
      apply (earlier_writes prefix o _ (l_closed _ _ _ _ Ok _ _ E) K W w); auto. lia. }
    exists (stamp_of r). split; [apply Nat.ltb_lt in Lt as ->; now destruct (write_at s (stamp_of r) o)|].
    split; [rewrite in_app_iff; cbn; auto 6|]. intros t [I|[|[]]]%in_app_iff Wt; [specialize (Top t I Wt)|]; lia.
  - exists w. split; [destruct Skip as [->| ->%Nat.ltb_ge]; [|destruct (write_at s (stamp_of r) o)]; easy|].
    split; [rewrite in_app_iff; tauto|]. intros t [|[<-|[]]]%in_app_iff Wt; [auto|]. destruct Skip; [easy|lia].
Qed.

Lemma recovery_is_rerun prefix lost o : log = prefix ++ lost -> c <= clock s -> kept o = true ->
  recovered AsBuilt init s c prefix o = snd (rerun init s c prefix (clock s) o).
Proof.
  intros E Le K. destruct (replay_spec o K _ _ E) as (w & -> & Is & Top).
  rewrite <- (rerun_agrees prefix o (l_closed _ _ _ _ Ok _ _ E)).
  - f_equal. assert (Past : w <= clock s) by (destruct Is as [|(_ & _ & ?%written_range)]; lia).
    clear Le. induction Past as [|t Past IH]; [easy|]. rewrite rerun_next, <- IH.
    destruct survives eqn:Su; [|easy]. destruct (write_at s (S t) o) eqn:W; [exfalso|easy].
    apply survives_spec in Su as [|I]; [lia|]. enough (S t <= w) by lia. apply (Top _ I). congruence.
  - intros v Lv _ Last. apply survives_spec. destruct Is as [|(_ & I & W)]; [lia|right].
    destruct (Nat.eq_dec v w) as [->|]; [easy|]. destruct W. apply Last. lia.
Qed.

End Crash.

Theorem proof_of_theorem_9_every_prefix_is_serializable : theorem_9_every_prefix_is_serializable.
Proof.
  intros init kept s prefix lost c Ok%logged_ok Waits Le.
  split; [|intros o; now apply (recovery_is_rerun _ _ _ _ _ Ok Waits prefix lost)].
  pose proof (l_reachable _ _ _ _ Ok) as R. pose proof (l_closed _ _ _ _ Ok _ _ eq_refl) as Cl.
  intros i o v x C Su Rd. rewrite (rerun_agrees _ _ _ _ _ Ok _ _ Cl).
  - destruct (rcc_seals _ _ R _ _ _ _ (commits_checked _ _ R _ _ _ _ Rd C)) as [Se ->]. now apply sealed_is_serial.
  - apply (source_survives _ _ _ _ _ Ok); auto. left. eauto.
Qed.

Theorem proof_of_theorem_9_the_whole_log_loses_nothing : theorem_9_the_whole_log_loses_nothing.
Proof.
  intros init kept s log c Ok%logged_ok Waits Le o K. pose proof (eq_sym (app_nil_r log)) as E.
  rewrite (recovery_is_rerun _ _ _ _ _ Ok Waits _ _ _ E Le K). f_equal.
  apply (rerun_agrees _ _ _ _ _ Ok _ _ (l_closed _ _ _ _ Ok _ _ E)). intros v _ W _.
  apply survives_spec. right. apply Ok, (written_commits _ _ (l_reachable _ _ _ _ Ok) _ _ W).
Qed.

Theorem proof_of_theorem_9_the_log_holds_the_commits : theorem_9_the_log_holds_the_commits.
Proof.
  intros init kept s log t [R Mem _ _ _]%logged_ok. rewrite is_in_spec, Mem. split; [easy|].
  intros (i & C & <-). now apply (commits_range _ _ R).
Qed.

Theorem proof_of_theorem_9_what_is_read_is_logged : theorem_9_what_is_read_is_logged.
Proof.
  intros init kept s log i o v x [R Mem _ _ _]%logged_ok [l E]. rewrite is_in_spec, Mem.
  destruct (sound_reachable _ _ R o i) as [Ok _]. unfold read_ok in Ok. rewrite E in Ok.
  eapply sealed_commits; [easy|apply Ok].
Qed.
