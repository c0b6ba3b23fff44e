(* The invariant of one key, and why every step keeps it. *)

From Coq Require Export Lia.
From MSTO.Keys Require Export Model.

(** * Versions *)

Lemma wts_at_spec vs t : wts_at vs t <= t /\ (wts_at vs t = 0 \/ vs (wts_at vs t) <> None).
Proof.
  induction t as [|t IH]; cbn; [auto|]. destruct (vs (S t)) eqn:E; [rewrite E; split; [|right]; easy|intuition lia].
Qed.

Lemma same_version vs t u : wts_at vs t <= u <= t -> wts_at vs u = wts_at vs t /\ value_at vs u = value_at vs t.
Proof.
  induction t as [|t IH]; intros R; [now replace u with 0 by lia|].
  destruct (Nat.eq_dec u (S t)) as [->|]; [easy|]. cbn in *. destruct (vs (S t)); [lia|apply IH; lia].
Qed.

Lemma nothing_above vs n t : (forall u, vs u <> None -> u <= n) -> n <= t -> value_at vs t = value_at vs n.
Proof.
  intros Past. induction 1 as [|t Le IH]; [easy|]. cbn. specialize (Past (S t)).
  destruct (vs (S t)); [|easy]. enough (S t <= n) by lia. now apply Past.
Qed.

Lemma write_above vs u x t : t < u -> value_at (set vs u x) t = value_at vs t.
Proof.
  induction t as [|t IH]; [easy|]. intros Lt. cbn [value_at]. rewrite IH by lia. unfold set.
  now destruct (Nat.eqb_spec (S t) u); [lia|].
Qed.

Lemma write_beneath vs u x w t : u < w <= t -> vs w <> None -> value_at (set vs u x) t = value_at vs t.
Proof.
  intros R W. induction t as [|t IH]; [easy|]. cbn [value_at]. unfold set at 1.
  destruct (Nat.eqb_spec (S t) u); [lia|]. destruct (vs (S t)) eqn:E; [easy|].
  apply IH. assert (w <> S t) by congruence. lia.
Qed.

Lemma write_both vs ws u x t : (forall n, u <= n -> vs n = ws n) -> value_at vs t = value_at ws t ->
  value_at (set vs u (Some x)) t = value_at (set ws u (Some x)) t.
Proof.
  intros Same E. destruct (le_lt_dec u t) as [Le|]; [clear E|now rewrite !write_above].
  induction t as [|t IH]; [easy|]. cbn [value_at]. unfold set at 1 3.
  destruct (Nat.eqb_spec (S t) u); [easy|]. rewrite Same, IH; easy || lia.
Qed.

Lemma no_versions vs t : (forall u, vs u = None) -> value_at vs t = None.
Proof. intros N. induction t; cbn; now rewrite ?N. Qed.

(** * The invariant *)

Section Invariant.
Variables (now : stamp) (T : tid -> txn) (K : key_state).

(* Somebody reads at [t], or may come to. *)
Definition covered t :=
  now <= t \/ exists i, is_open (T i) /\ t = snap (T i) \/ phase (T i) = Stamped /\ t = ts (T i) - 1.

(* The key has [x] at [t], for good. *)
Definition fixed t x :=
  t <= now /\ value_at (history K) t = x /\ exists w, (w = 0 \/ history K w <> None) /\ w <= t /\
    forall i c, claims K i = Some c -> phase (T i) = Stamped -> w <= ts (T i) <= t -> is_stopped K c (T i).

(* The entry [e] is as good as the index, for a read at [t]. *)
Definition leads e t :=
  t <= now /\ (index K = Some e \/ life K e = Dead /\ value_at (chain K e) t = None /\ fixed t None).

Definition vacant := forall e, index K = Some e -> life K e = FoundEmpty \/ life K e = Dead.

Definition claim_ok i c :=
  is_open (T i) /\ index K = Some (target c) /\
  (life K (target c) = Open \/ life K (target c) = Untouched /\ referenced c = false) /\
  (referenced c = false -> exists x, fixed (snap (T i)) (Some x)).

(* What an earlier entry held lies below every writer of this one. *)
Definition entry_ok e :=
  (forall t, covered t -> value_at (history K) t = value_at (chain K e) t) /\
  forall u, history K u = chain K e u \/
    chain K e u = None /\ u <= now /\ forall i, claims K i <> None -> phase (T i) = Stamped -> u < ts (T i).

Definition lookup_ok i l :=
  match l with
  | Unasked => True
  | Met e => phase (T i) <> Idle /\ (is_open (T i) -> leads e (snap (T i)))
  | Saw met x => phase (T i) <> Idle /\ fixed (snap (T i)) x /\
      (is_open (T i) -> forall e, met = Some e -> leads e (snap (T i)))
  end.

Definition check_ok i c :=
  let before := snap (T i) in let after := ts (T i) - 1 in
  match c with
  | Unchecked => True
  | Found e => phase (T i) = Stamped -> leads e before /\ leads e after
  | Latest e w x => phase (T i) = Stamped -> leads e before /\ fixed after x /\ (w <= before -> fixed before x)
  | Passed q => phase (T i) <> Idle /\ exists x y, fixed after y /\ (q <> IsAbsent -> fixed before x) /\ answers q x y
  end.

Record key_ok : Prop := {
  k_past u : history K u <> None -> u <= now;
  k_unmade e : life K e = Unmade -> index K <> Some e /\ forall u, chain K e u = None;
  k_vacant : vacant -> forall t, covered t -> value_at (history K) t = None;
  k_claim i c : claims K i = Some c -> claim_ok i c;
  k_entry e : index K = Some e -> entry_ok e;
  k_lookup i : lookup_ok i (lookups K i);
  k_check i : check_ok i (checks K i)
}.

Definition times_ok := forall i, snap (T i) <= now /\ (phase (T i) = Stamped -> snap (T i) < ts (T i)).

Lemma snap_covered i : is_open (T i) -> covered (snap (T i)).
Proof. right. eauto. Qed.
Lemma ts_covered i : phase (T i) = Stamped -> covered (ts (T i) - 1).
Proof. right. eauto. Qed.

Hypothesis Ok : key_ok.

Lemma vacant_fixed t : vacant -> covered t -> t <= now -> fixed t None.
Proof.
  intros Vac Cov Le. split; [easy|]. split; [now apply Ok|]. exists 0. split; [auto|]. split; [lia|].
  intros i c (_ & Ix%Vac & L & _)%Ok. intuition congruence.
Qed.

(* A read that is final in its entry is final for the key. *)
Lemma read_fixes e t u : is_final T K e t -> wts_at (chain K e) t <= u <= t -> covered u -> leads e u ->
  fixed u (value_at (chain K e) t).
Proof.
  intros Fin R Cov [Le Ld]. destruct (same_version _ _ _ R) as [_ <-].
  destruct Ld as [Ix|(_ & -> & ?)]; [|easy]. destruct (k_entry Ok e Ix) as [Same Old].
  split; [easy|]. split; [auto|]. exists (wts_at (chain K e) t). split; [|split; [easy|]].
  - destruct (wts_at_spec (chain K e) t) as [_ [|W]]; [auto|right]. now destruct (Old (wts_at (chain K e) t)) as [->|].
  - intros i c C P Ri. apply Fin; auto; [|lia]. destruct (k_claim Ok i c C) as (_ & ? & _). congruence.
Qed.

Lemma value_is_held e t x : covered t -> fixed t (Some x) -> leads e t ->
  index K = Some e /\ (life K e = Open \/ life K e = Untouched).
Proof.
  intros Cov (_ & E & _) [_ [Ix|(_ & _ & _ & ? & _)]]; [|congruence]. split; [easy|].
  destruct (life K e) eqn:L; auto; [now apply Ok in L|..];
    rewrite (k_vacant Ok) in E; try easy; intros e' E'; replace e' with e by congruence; auto.
Qed.

Lemma empty_is_vacant e t : index K = Some e -> is_empty Shipped now T (chain K e) -> covered t ->
  value_at (history K) t = None.
Proof.
  intros [Same _]%(k_entry Ok) [Now Each] Cov. pose proof Cov as [Le|(i & [[O ->]|[P ->]])].
  - rewrite (nothing_above _ now t (k_past Ok) Le), Same; [easy|now left].
  - rewrite Same by easy. now apply Each.
  - rewrite Same by easy. now apply Each.
Qed.

End Invariant.

Ltac simp :=
  cbn [index life chain rts claims lookups checks history with_life with_index with_rts with_claim with_lookup
       with_check with_version target referenced stage touched phase snap ts] in *.

(* Splits on whether each index in the goal is the one that was assigned to. *)
Ltac split_sets :=
  simp; repeat (match goal with
                | |- context [set ?f ?k ?x ?n] =>
                    change (set f k x n) with (if n =? k then x else f n);
                    destruct (Nat.eqb_spec n k); [try subst n|]; try congruence
                end; simp).

(** * A step on the key *)

Section KeyStep.
Variables (now : stamp) (T : tid -> txn) (K K' : key_state).
Hypothesis (Times : times_ok now T) (Ok : key_ok now T K) (Step : key_step Shipped now T K K').

(* The cases of a step, with the broken variants' choices taken out. *)
Ltac cases :=
  destruct Step as [i P|i e P L Fin|e r Le|i e [P|[=]] Ix U|i e [P|[=]] L [Alive|[=]]|i e x0 [P|[=]] L
    |i e r P C Wcc|i e r x0 [P Waited] C|i e r C|i e r P C|i|i q [P Waited]|i e P C Fin|i e w0 P C
    |i e w0 x0 q P C Old Q|i e w0 x0 q P C Fin Ans|i|e Ix L [NoRef|[=]]|e Ix L Empty|e Ix L|e Ix L|e Ix L].

Lemma met_is_indexed i e : phase (T i) = Running -> lookups K i = Met e -> life K e <> Dead -> index K = Some e.
Proof.
  intros P L N. generalize (k_lookup _ _ _ Ok i). rewrite L. intros [_ H]. destruct H as [_ [|[]]]; [now left|easy..].
Qed.

Lemma fixed_stays t x : fixed now T K t x -> fixed now T K' t x.
Proof.
  intros F. pose proof F as (Past & E & w & W & Lw & Stop).
  cases; try exact F; clear F; (split; [easy|]); unfold is_stopped in *.
  all: try (split; [exact E|]; exists w; do 2 (split; [easy|]); intros j c; specialize (Stop j); split_sets; auto).
  - intros Cj Pj Rj. destruct (Stop c Cj Pj Rj) as [|[? Lt]]; [auto|right]. split; [easy|]. rewrite e0 in Lt. lia.
  - intros _ Pj Rj. destruct (Stop _ C Pj Rj) as [|[_ Lt]]; [easy|]. simp. lia.
  - assert (Out : ~ w <= ts (T i) <= t) by (intros R; now destruct (Stop i _ C P R) as [|[]]). simp. split.
    + rewrite <- E. destruct (le_lt_dec w (ts (T i))); [apply write_above; lia|].
      apply (write_beneath _ _ _ w); [lia|]. destruct W; [lia|easy].
    + exists w. split; [split_sets; auto; now right|]. split; [easy|].
      intros j c. specialize (Stop j). split_sets; auto.
  - intros [= <-]. now left.
Qed.

Lemma leads_stays e' t : covered now T t -> leads now T K e' t -> leads now T K' e' t.
Proof.
  intros Cov [Past Ld]. split; [easy|]. pose proof (fixed_stays t None) as Fix. destruct Ld as [Ix'|(D & N & F%Fix)].
  - pose proof (vacant_fixed _ _ _ Ok t) as Vac. cases; auto; [congruence|right].
    assert (e' = e) as -> by congruence.
    assert (F : fixed now T K t None) by (apply Vac; auto; intros n En; right; congruence).
    split; [easy|]. split; [|auto]. simp. destruct (k_entry _ _ _ Ok e Ix) as [<- _]; [apply F|easy].
  - right. clear Fix. split; [|split; [|easy]]; clear F; cases; auto; split_sets.
    destruct (k_claim _ _ _ Ok _ _ C) as (_ & _ & L & _). simp. intuition congruence.
Qed.

Lemma keep_claim j c : claims K' j = Some c -> claim_ok now T K' j c.
Proof.
  intros C'. enough (is_open (T j) /\ index K' = Some (target c) /\
    (life K' (target c) = Open \/ life K' (target c) = Untouched /\ referenced c = false) /\
    (referenced c = false -> exists x, fixed now T K (snap (T j)) (Some x))) as (? & ? & ? & F).
  { do 3 (split; [easy|]). intros [x ?]%F. eauto using fixed_stays. }
  pose proof (k_claim _ _ _ Ok j) as Was. unfold claim_ok, is_open in *. revert C'.
  cases; try exact (Was c); split_sets; try exact (Was c).
  all: try (intros [= <-]; simp; first [exact (Was _ C)|idtac]).
  all: try (intros C'; destruct (Was c C') as (? & ? & ? & F); do 2 (split; [easy || congruence|]); split; [|easy]).
  all: try (auto; intuition congruence).
  - pose proof (met_is_indexed i e P L Alive). intuition congruence.
  - generalize (k_lookup _ _ _ Ok i). rewrite L. intros (_ & F & Ld). assert (O : is_open (T i)) by now left.
    destruct (value_is_held _ _ _ Ok e _ _ (snap_covered _ _ _ O) F (Ld O e eq_refl)). intuition eauto.
  - eauto.
  - (* A writer without a reference sees a value, so the entry is not empty. *)
    exfalso. destruct F as (x & _ & E & _); [intuition congruence|].
    rewrite (empty_is_vacant _ _ _ Ok e _ Ix Empty) in E; [easy|now apply snap_covered].
  - intros (_ & Ix' & Alive & _)%Was. replace (target c) with e in Alive by congruence. intuition congruence.
Qed.

Lemma keep_vacant : vacant K' -> forall t, covered now T t -> value_at (history K') t = None.
Proof.
  pose proof (k_vacant _ _ _ Ok) as Was. pose proof (keep_claim) as Claims. unfold vacant in *.
  cases; try exact Was; intros Vac; simp.
  1, 2, 3: destruct (Claims i _ ltac:(split_sets; reflexivity)) as (_ & Ix'%Vac & L' & _); simp;
    clear - Ix' L'; intuition congruence.
  - generalize (Vac e Ix). split_sets. now intros [|].
  - intros t. now apply (empty_is_vacant _ _ _ Ok e).
  - generalize (Vac e Ix). split_sets. now intros [|].
  - apply Was. intros n En. left. congruence.
  - apply Was. intros n En. right. congruence.
Qed.

Lemma claims_before j : claims K' j <> None -> phase (T j) = Stamped -> claims K j <> None.
Proof. cases; auto; split_sets. Qed.

Lemma keep_entry e' : index K' = Some e' -> entry_ok now T K' e'.
Proof.
  pose proof claims_before as Before.
  assert (Same : history K' = history K -> chain K' = chain K -> index K = Some e' -> entry_ok now T K' e').
  { unfold entry_ok. intros -> -> [? Old]%(k_entry _ _ _ Ok). split; [easy|]. intros u.
    destruct (Old u) as [|(? & ? & ?)]; auto 7. }
  cases; try (now apply Same); try easy; clear Same; unfold entry_ok; simp.
  - intros [= <-]. destruct (k_unmade _ _ _ Ok e U) as [_ New]. split.
    + intros t Cov. rewrite (no_versions _ t New). apply Ok; [|easy]. intros n. congruence.
    + intros u. rewrite New. destruct (history K u) eqn:E; [right|auto]. split; [easy|].
      split; [apply Ok; congruence|]. intros j Cj Pj. specialize (Before j Cj Pj).
      destruct (claims K j) eqn:Ej; [|easy]. apply Ok in Ej as (_ & ? & _). congruence.
  - intros Ix. destruct (k_claim _ _ _ Ok _ _ C) as (_ & Ix' & _). simp. assert (e' = e) as -> by congruence.
    destruct (k_entry _ _ _ Ok e Ix) as [Same Old].
    replace (set (chain K) e _ e) with (set (chain K e) (ts (T i)) (Some x0)) by now split_sets. split.
    + intros t Cov. apply write_both; [|auto]. intros u Le. destruct (Old u) as [|(_ & _ & Lt)]; [easy|].
      enough (u < ts (T i)) by lia. apply Lt; congruence.
    + intros u. destruct (Nat.eq_dec u (ts (T i))) as [->|N%Nat.eqb_neq]; [left; now split_sets|].
      unfold set at 1 2 3. rewrite N. destruct (Old u) as [|(? & ? & ?)]; auto 7.
Qed.

Lemma keep_lookup j : lookup_ok now T K' j (lookups K' j).
Proof.
  assert (lookup_ok now T K j (lookups K' j)) as H.
  { pose proof (k_lookup _ _ _ Ok j) as Was. destruct (Times j) as [Sn _].
    cases; auto; split_sets; auto; assert (O : is_open (T i)) by (now left); pose proof (snap_covered now _ _ O) as Cov.
    - destruct (index K) eqn:Ix; (split; [congruence|]); [split; auto|]. split; [|easy].
      apply vacant_fixed; auto. intros n. congruence.
    - rewrite L in Was. destruct Was as [? Ld]. split; [easy|]. split; [|now intros _ ? [= <-]; auto].
      apply read_fixes; auto. split; [apply wts_at_spec|easy]. }
  destruct (lookups K' j); cbn in *; intuition auto using fixed_stays, leads_stays, snap_covered.
Qed.

Lemma keep_check j : check_ok now T K' j (checks K' j).
Proof.
  assert (Cov : phase (T j) = Stamped -> covered now T (snap (T j)) /\ covered now T (ts (T j) - 1)).
  { split; [apply snap_covered; now right|now apply ts_covered]. }
  assert (check_ok now T K j (checks K' j)) as H.
  { pose proof (k_check _ _ _ Ok j) as Was. destruct (Times j) as [Sn Lt].
    cases; auto; split_sets; auto; try easy; destruct (Cov P); specialize (Lt P);
      try (rewrite C in Was; specialize (Was P)); cbn [check_ok].
    - destruct (index K) eqn:Ix; [intros _; repeat split; auto; lia|]. split; [congruence|]. exists None, None.
      assert (vacant K) by (intros n; congruence).
      split; [|split; [intros _|now destruct q]]; apply vacant_fixed; auto; lia.
    - intros _. destruct Was. pose proof (wts_at_spec (chain K e) (ts (T i) - 1)).
      split; [easy|]. split; intros; apply read_fixes; auto; lia.
    - split; [congruence|]. now exists None, None.
    - split; [congruence|]. exists x0, x0. destruct Was as (_ & ? & ?). repeat (split; [now auto|]). now destruct q.
    - split; [congruence|]. exists (value_at (chain K e) (snap (T i))), x0. destruct Was as (? & ? & _).
      split; [easy|]. split; [|easy]. intros _. apply read_fixes; auto. split; [apply wts_at_spec|easy]. }
  destruct (checks K' j); cbn in *; [easy|intuition auto using fixed_stays, leads_stays..|].
  destruct H as (? & x & y & ? & ? & ?). split; [easy|]. exists x, y. auto using fixed_stays.
Qed.

Lemma key_step_ok : key_ok now T K'.
Proof.
  split; [| |exact keep_vacant|exact keep_claim|exact keep_entry|exact keep_lookup|exact keep_check].
  - intros u. pose proof (k_past _ _ _ Ok u) as Was. cases; auto. split_sets; auto.
  - intros n. pose proof (k_unmade _ _ _ Ok n) as Was.
    cases; auto; split_sets; auto; intros [? ?]%Was; try (split; congruence).
    destruct (k_claim _ _ _ Ok _ _ C) as (_ & ? & _). easy.
Qed.

End KeyStep.

(** * A step of the clock, or of a transaction's phase *)

Record txn_evolves now K i (A B : txn) : Prop := {
  e_begun : phase A <> Idle -> phase B <> Idle /\ snap B = snap A;
  e_open : is_open B -> is_open A \/ phase A = Idle /\ snap B = now;
  e_claim : is_open A -> claims K i <> None -> is_open B;
  e_stamped : phase B = Stamped -> phase A = Stamped /\ ts B = ts A \/ now < ts B /\ checks K i = Unchecked;
  e_ts : phase A <> Idle -> ts B = ts A \/ checks K i = Unchecked
}.

Section TxnStep.
Variables (now now' : stamp) (T T' : tid -> txn) (K : key_state).
Hypothesis (Later : now <= now') (Evolves : forall i, txn_evolves now K i (T i) (T' i)).

Lemma open_snap i : is_open (T i) -> snap (T' i) = snap (T i).
Proof. intros O. apply (Evolves i). destruct O; congruence. Qed.

Lemma covered_before t : covered now' T' t -> covered now T t.
Proof.
  intros [|(i & [[[O|[_ E]]%(Evolves i) ->]|[[[P E]|[? _]]%(Evolves i) ->]])]; try (left; lia).
  - rewrite (open_snap i O). now apply snap_covered.
  - rewrite E. now apply ts_covered.
Qed.

Lemma fixed_later t x : fixed now T K t x -> fixed now' T' K t x.
Proof.
  intros (Past & E & w & W & Lw & Stop). split; [lia|]. split; [easy|]. exists w. do 2 (split; [easy|]).
  intros i c C [[P Et]|[? _]]%(Evolves i); [|lia]. unfold is_stopped. rewrite Et. now apply Stop.
Qed.

Lemma leads_later e t : leads now T K e t -> leads now' T' K e t.
Proof. intros [? Ld]. split; [lia|]. intuition auto using fixed_later. Qed.

Lemma txn_step_ok : key_ok now T K -> key_ok now' T' K.
Proof.
  intros [Past Unmade Vac Claim Entry Look Check]. split; auto using covered_before.
  - intros u ?%Past. lia.
  - intros i c C. destruct (Claim i c C) as (O & ? & ? & F). split; [apply (Evolves i); congruence|].
    do 2 (split; [easy|]). rewrite (open_snap i O). intros [x ?]%F. eauto using fixed_later.
  - intros e [Same Old]%Entry. split; [auto using covered_before|]. intros u.
    destruct (Old u) as [|(? & ? & Lt)]; [auto|right]. split; [easy|]. split; [lia|].
    intros i C [[P ->]|[? _]]%(Evolves i); [auto|lia].
  - intros i. specialize (Look i). destruct (Evolves i) as [Begun Open _ _ _].
    destruct (lookups K i); [easy|..]; destruct Look as [N Look], (Begun N) as [? E]; cbn; rewrite E;
      (split; [easy|]); [|split; [apply fixed_later, Look|]]; intros [O|[]]%Open; try easy;
      intros; now apply leads_later, Look.
  - intros i. specialize (Check i). destruct (Evolves i) as [Begun _ _ Stamp Ts].
    destruct (checks K i); [easy|..]; cbn in *.
    1, 2: intros [[P ->]|[_ [=]]]%Stamp; rewrite (open_snap i (or_intror P)); specialize (Check P);
      clear Begun Stamp Ts; intuition auto using fixed_later, leads_later.
    destruct Check as (N & x & y & ? & ? & ?), (Begun N) as [? ->], (Ts N) as [->|[=]].
    split; [easy|]. exists x, y. auto using fixed_later.
Qed.

End TxnStep.

(** * The whole map *)

Definition invariant s := times_ok (clock s) (txns s) /\ forall k, key_ok (clock s) (txns s) (keys s k).

Lemma step_cases s s' k : step Shipped s s' ->
  clock s' = clock s /\ txns s' = txns s /\ key_step Shipped (clock s) (txns s) (keys s k) (keys s' k) \/
  clock s <= clock s' /\ keys s' k = keys s k /\
  forall i, txn_evolves (clock s) (keys s k) i (txns s i) (txns s' i).
Proof.
  assert (Same : forall i, txn_evolves (clock s) (keys s k) i (txns s i) (txns s i)) by (split; auto).
  intros [k0 K H|t Le|j P|j t P [Lt _] U|j P|j P U]; cbn [clock txns keys enter with_txn]; [split_sets; auto|auto|..].
  all: right; do 2 (split; [easy|]); intros i; split_sets; auto; try specialize (U k); clear Same.
  all: split; unfold is_open in *; simp; intuition congruence.
Qed.

Lemma reachable_ok s : reachable Shipped s -> invariant s.
Proof.
  induction 1 as [|s s' _ [Times Ok] Step].
  - split; [easy|]. intros k. split; try easy. intros _ t _. now apply no_versions.
  - split.
    + intros i. pose proof (Times i) as [? ?].
      destruct Step as [| | |j t _ []| |]; cbn [clock txns enter with_txn]; split_sets; split; easy || lia.
    + intros k. destruct (step_cases _ _ k Step) as [(-> & -> & H)|(Le & -> & H)].
      * eapply key_step_ok; eauto.
      * eapply txn_step_ok; eauto.
Qed.
