(* Facts about chains, and the case analysis of a step that every proof uses. *)

From Coq Require Export Lia Sorted.
From MSTO.Protocol Require Export Model Statements.

Lemma in_link t l v : In v (link t l) <-> v = t \/ In v l.
Proof.
  induction l as [|u l IH]; cbn [link]; [|destruct (t <? u)]; cbn [In]; intuition.
Qed.

Lemma link_sorted t l : StronglySorted gt l -> ~ In t l -> StronglySorted gt (link t l).
Proof.
  induction 1 as [|u l Hl IH Hu]; cbn [link In]; intros New; [repeat constructor|].
  rewrite Forall_forall in Hu.
  destruct (Nat.ltb_spec t u); repeat apply SSorted_cons; auto; apply Forall_forall; auto.
  - intros v [->|Hv]%in_link; auto.
  - assert (u <> t) by tauto. intros v [<-|Hv%Hu]; lia.
Qed.

Lemma below_spec n l v : StronglySorted gt l -> In v l -> v < n ->
  In (below n l) l /\ v <= below n l < n.
Proof.
  induction 1 as [|u l Hl IH Hu]; cbn [below In]; [tauto|].
  rewrite Forall_forall in Hu. intros [->|Hv] Lt.
  - destruct (Nat.ltb_spec v n); [auto|lia].
  - specialize (Hu _ Hv). destruct (Nat.ltb_spec u n); intuition lia.
Qed.

Lemma in_withdrawn (l : list (tid * bool)) i j b :
  In (j, b) (filter (fun e => negb (fst e =? i)) l) <-> In (j, b) l /\ j <> i.
Proof. rewrite filter_In, negb_true_iff, Nat.eqb_neq. reflexivity. Qed.

(* All that a look does to a chain. *)
Definition with_rts c r := Chain (links c) (status c) r (val c) (intents c).

Lemma look_raises b e c l c' l' : look_step Shipped b e c l = Some (c', l') ->
  exists r, c' = with_rts c r /\ rts c <= r.
Proof.
  assert (Same : exists r, c = with_rts c r /\ rts c <= r)
    by (exists (rts c); destruct c; auto).
  destruct l as [| |p [n|v]| |]; cbn; try discriminate.
  - destruct existsb; now intros [= <- _].
  - intros [= <- _]. eexists; split; [reflexivity|lia].
  - now intros [= <- _].
  - destruct (status c v), e; now intros [= <- _].
Qed.

(* [read_step] and [write_step] once more, one constructor to a case. *)
Inductive read_case T c : read -> chain -> read -> Prop :=
| r_found v : phase T = Running -> read_case T c (Reading (Found v)) c (Read v (val c v) Start)
| r_look l r l' : phase T = Running -> rts c <= r ->
    look_step Shipped (snap T + 1) None c l = Some (with_rts c r, l') ->
    read_case T c (Reading l) (with_rts c r) (Reading l')
| r_rcc v x l r l' : phase T = Locking \/ phase T = Checking -> rts c <= r ->
    look_step Shipped (ts T) (Some v) c l = Some (with_rts c r, l') ->
    read_case T c (Read v x l) (with_rts c r) (Read v x l').

Ltac open_look H :=
  match type of H with context [look_step ?V ?b ?e ?c ?l] =>
    let E := fresh in
    destruct (look_step V b e c l) as [[? ?]|] eqn:E; [|discriminate];
    destruct (look_raises _ _ _ _ _ _ E) as (? & -> & ?)
  end.

Lemma read_cases T c r c' r' : read_step Shipped T c r = Some (c', r') -> read_case T c r c' r'.
Proof.
  unfold read_step. intros H.
  destruct (phase T) eqn:P, r as [[]|]; try discriminate;
    try open_look H; injection H as <- <-; constructor; auto.
Qed.

Definition installed st := match st with Buffered | Announced => False | _ => True end.
Definition holds_intent st := match st with Announced | Linked => True | _ => False end.

(* The steps of a write that change nothing shared. *)
Inductive local_case (T : txn) w c : stage -> stage -> Prop :=
| l_pass : phase T = Locking -> rts c <= ts T -> local_case T w c Installed Checked
| l_fail : phase T = Locking -> local_case T w c Installed Refused
| l_update f : phase T = Checking -> w = Update f -> local_case T w c Checked (Updating Start).

Inductive write_case i T w c : stage -> chain -> stage -> Prop :=
| w_announce : phase T = Announcing ->
    write_case i T w c Buffered (announce c i (insistent T)) Announced
| w_pvi : phase T = Locking -> write_case i T w c Announced (pvi c (ts T)) Linked
| w_withdraw : phase T = Locking \/ phase T = Aborting ->
    write_case i T w c Linked (withdraw c i) Installed
| w_local st st' : phase T = Locking \/ phase T = Checking -> local_case T w c st st' ->
    write_case i T w c st c st'
| w_put x : phase T = Checking -> w = Put x ->
    write_case i T w c Checked (fill c (ts T) x) Filled
| w_look l r l' : phase T = Checking -> rts c <= r ->
    look_step Shipped (ts T) None c l = Some (with_rts c r, l') ->
    write_case i T w c (Updating l) (with_rts c r) (Updating l')
| w_apply f v : phase T = Checking -> w = Update f ->
    write_case i T w c (Updating (Found v)) (fill c (ts T) (f (val c v))) Filled
| w_commit : phase T = Committing ->
    write_case i T w c Filled (flip c (ts T) COMMITTED) Flipped
| w_retract : phase T = Aborting -> write_case i T w c Announced (withdraw c i) Buffered
| w_abort st : phase T = Aborting -> installed st -> ~ holds_intent st ->
    write_case i T w c st (flip c (ts T) ABORTED) Buffered.

Lemma write_cases i T w c st c' st' :
  write_step Shipped i T w c st = Some (c', st') -> write_case i T w c st c' st'.
Proof.
  unfold write_step, wcc. intros H.
  destruct (phase T) eqn:P, st; try discriminate;
    try (injection H as <- <-; constructor; cbn; tauto).
  - injection H as <- <-. destruct (Nat.leb_spec (rts c) (ts T));
      apply w_local; auto using l_pass, l_fail.
  - destruct w; injection H as <- <-; [now apply w_put|]. apply w_local; eauto using l_update.
  - destruct l, w; try discriminate; try open_look H; injection H as <- <-;
      solve [now apply w_look | now apply w_apply].
Qed.

(* Reduces projections of updated states, and splits on each updated index. *)
Ltac simp :=
  unfold set2, set in *;
  cbn [clock owner chains txns reads writes stages enter with_txn with_clock phase snap ts insistent
       links status rts val intents with_rts pvi flip fill announce withdraw] in *;
  unfold set.
Ltac split_sets :=
  simp;
  repeat (match goal with
          | |- context [?a =? ?a] => rewrite (Nat.eqb_refl a)
          | |- context [?a =? ?b] =>
              lazymatch constr:((a, b)) with context [_ =? _] => fail | _ => idtac end;
              destruct (Nat.eqb_spec a b); [try subst a|]; try congruence
          end; simp).

(* Splits a step of transaction [k] into its cases, down to each kind of access.
   The names are fixed so that the proofs can share them: [o0] is the object, [P]
   says what the phase was, [Er] the read entry and [Est] the stage. *)
Tactic Notation "cases" constr(s) constr(Step) :=
  let H := fresh "Case" in let k := fresh "k" in let o0 := fresh "o0" in
  let P := fresh "P" in let All := fresh "All" in let Hw := fresh "Hw" in
  let Er := fresh "Er" in let Est := fresh "Est" in let L := fresh "L" in
  let r := fresh "rd" in let st := fresh "sg" in let Hold := fresh "Hold" in
  let NoWrites := fresh "NoWrites" in let Waited := fresh "Waited" in
  let t0 := fresh "t0" in let Ahead := fresh "Ahead" in let New := fresh "New" in
  pose proof Step as [k [H|H]];
  [ destruct H as [o0 ? ? Waited H%read_cases|o0 ? ? ? Hw H%write_cases|t0 P All [Ahead New]
                  |P Ahead|P All Waited|P All Hold|o0 P ?|P All|P All];
    try (cbn [has_waited] in Waited);
    [ remember (reads s o0 k) as r eqn:Er; symmetry in Er;
      destruct H as [? P|? ? ? P|? ? ? ? ? P]
    | remember (stages s o0 k) as st eqn:Est; symmetry in Est;
      destruct H as [P|P|P|? ? P L|? P|? ? ? P|? ? P|P|P|? P]; [| | |destruct L|..]
    | .. ]
  | destruct H as [P|o0 ? P|P NoWrites|? P|P|t0 Ahead] ].

Lemma steps_trans V a b c : steps V a b -> steps V b c -> steps V a c.
Proof. induction 2; eauto using steps. Qed.
