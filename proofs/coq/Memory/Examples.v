(* The runs promised in Statements.v. Each proof is the schedule itself. *)

From Coq Require Import Sorted.
From MSTO.Memory Require Import Statements Invariant.

(** * Schedules *)

Inductive action :=
| Tick (t : stamp)
| Work (i : slot) (scan : nat) | End (i : slot)
| Announce (i : slot) (a : addr) (read : option nat) | Take (i : slot) (t : stamp) | StampFirst (i : slot)
| Commit (i : slot) (x : nat) | Abort (i : slot)
| StartLook (k : nat) (t : stamp) | Walk (k : nat) | SamePointer (k read : nat) (i : slot)
| StartScan (who : option slot) (from until : stamp) | Pass
| Prune (keep : bool) | StartRecycling (i : slot) | Cut.

(* A state that the action leads to, with the reason. One that is not enabled does nothing. *)
Definition successor V s := {s' | steps V s s'}.
Definition stay {V s} : successor V s := exist _ s (no_steps V s).
Definition go {V s who s'} (H : step V s who s') : successor V s :=
  exist _ s' (one_more V s s who s' (no_steps V s) H).

Ltac only_if test := destruct test eqn:?; [|exact stay].
Ltac only_at test c :=
  let E := fresh in destruct test eqn:E; lazymatch type of E with _ = ?d => first [constr_eq c d|exact stay] end.
Ltac by_rule rule := refine (go _); eapply rule; tests; subst; eauto.

Definition act V (a : action) s : successor V s.
Proof.
  destruct a as [t|i k|i|i a read|i t|i|i x|i|k t|k|k read i|who from until| |keep|i|].
  - only_if (clock s <=? t). by_rule (time_passes V s t).
  - destruct (txn_step V s i k) as [T|] eqn:E; [only_if (i <? slots s); by_rule (txn_works V s i k T)|].
    destruct (stage (txns s i)) eqn:Heqt; [exact stay..| | | |exact stay|exact stay|exact stay|exact stay|exact stay|].
    + by_rule (set_link V s i l p).
    + by_rule (set_stamp V s i l p).
    + destruct (Nat.eq_dec (load (mem s) l) p); [exact (go (swap_succeeds V s i l p Heqt (or_introl e)))|].
      destruct V; [|by_rule (swap_succeeds PviStores s i l p)|..]; exact (go (swap_fails _ s i l p Heqt n)).
    + only_at (pruning s) Nobody. by_rule (replacer_starts V s i).
  - only_if (txn_choice (txns s i)). only_if (i <? slots s). by_rule (txn_works V s i 0 t).
  - only_at (stage (txns s i)) Running.
    assert (Seen : {vr | has_seen s (txns s i) vr}).
    { pose (none := exist (has_seen s (txns s i)) origin (or_introl eq_refl)). destruct read as [k|]; [|exact none].
      destruct (looks s k) as [t []] eqn:E; [exact none..|].
      destruct (Nat.eq_dec t (snap (txns s i))); [|exact none]. exists p. right. subst. eauto. }
    destruct Seen as [vr Seen]. destruct (Use s a) eqn:U; [by_rule (announce V s i a vr)| |exact stay..].
    destruct (quiet s) eqn:Q; [by_rule (announce V s i a vr)|].
    only_at V RoomInCompany. by_rule (announce RoomInCompany s i a vr).
  - only_at (stage (txns s i)) TakeTimestamp. only_if (clock s <? t). only_at (owner s t) (@None nat).
    by_rule (take_timestamp V s i t). now split.
  - only_at V Shipped. destruct (stage (txns s i)) eqn:E; try solve [by_rule (set_stamp_first Shipped s i l p)]; exact stay.
  - only_at (stage (txns s i)) Settle. by_rule (commit V s i x).
  - only_at (stage (txns s i)) Settle. by_rule (abort V s i).
  - only_at (at_ (looks s k)) NoLook. only_if (t <=? clock s). by_rule (look_starts V s k t).
  - destruct (look_step s (looks s k)) as [c|] eqn:E; [by_rule (look_works V s k c)|].
    destruct (looks s k) as [t c] eqn:L. only_at c Rtu. by_rule (look_raises_rts V s k t).
  - destruct (looks s k) as [t c] eqn:E, (looks s read) as [u d] eqn:F.
    destruct c as [| | | |p| |]; [exact stay..| |exact stay|exact stay]. destruct d as [| | | | | |p0 w x]; [exact stay..|].
    only_if (is_open (txns s i) && (u =? snap (txns s i)) && (u <=? t) && (p0 =? p)).
    by_rule (look_compares_pointers V s k t p read i w x).
  - only_if (until <=? clock s). by_rule (scan_starts V s 0 who from until).
  - destruct (scans s 0) as [who from until j] eqn:E.
    destruct (may_pass V (scans s 0) (txns s j)) eqn:M; [by_rule (scan_passes V s 0 who from until j)|].
    destruct who as [i|]; [|exact stay].
    only_if ((i =? j) && match V with ScanSkipsOwnSlot => true | _ => has_committed (txns s j) end).
    by_rule (scan_passes V s 0 (Some j) from until j).
  - only_if (pruner_step V s 0 keep). by_rule (pruner_works V s 0 keep p).
  - only_at (stage (txns s i)) Running. only_if (quiet s). only_at (pruning s) Nobody.
    by_rule (announce_to_recycle V s i origin). now left.
  - destruct (pruning s) eqn:Heqp; [exact stay..|]. destruct why as [wm|wm newer|i was|].
    + by_rule (pruner_unlinks V s (Superseded wm) l v next (Advance wm (Some (W s v)) l)).
    + destruct (Nat.eq_dec (load (mem s) l) v) as [e|].
      * exact (go (pruner_unlinks V s _ l v next _ Heqp (conj eq_refl (or_introl e)))).
      * only_at V PrunerStores.
        exact (go (pruner_unlinks _ s _ l v next _ Heqp (conj eq_refl (or_intror eq_refl)))).
    + destruct l as [|h]; [exact stay|]. by_rule (recycler_unlinks V s i was h v next).
    + by_rule (pruner_unlinks V s Replaced l v next Nobody).
Defined.

Definition run V schedule s := fold_left (fun s a => proj1_sig (act V a s)) schedule s.

Lemma run_steps V schedule s : steps V s (run V schedule s).
Proof.
  induction schedule as [|a l IH] using rev_ind; [constructor|]. unfold run in *. rewrite fold_left_app.
  cbn [fold_left]. destruct act as [s' Run]. cbn. induction Run; eauto using steps.
Qed.

Lemma run_reachable V schedule : reachable V (run V schedule (start 3)).
Proof. exists 3. apply run_steps. Qed.

(* Parts of schedules. They use three slots, and one scan at a time. *)
Definition works i n := repeat (Work i 9) n.
Definition begins i := works i 1.
Definition stamped i a read t := Announce i a read :: works i 2 ++ [Take i t].
Definition installs i := works i 12.
Definition starts_write i a t := begins i ++ stamped i a None t ++ [Tick t].
Definition writes i a t x := starts_write i a t ++ installs i ++ [Commit i x; End i].
Definition aborts i a t := starts_write i a t ++ installs i ++ [Abort i; End i].
Definition reads k t := StartLook k t :: repeat (Walk k) 12.
Definition scans_for who from until := StartScan who from until :: repeat Pass 3.
Definition prunes n := repeat (Prune false) n.
Definition keeps_one := [Prune false; Prune true].

(** * Reading the outcome *)

Fixpoint trace m fuel a :=
  match fuel with
  | 0 => None
  | S n => if a =? origin then Some [origin] else option_map (cons a) (trace m n (prev (cells m a)))
  end.

Lemma trace_is_path m n : forall a l, trace m n a = Some l -> forall l', path m a l' <-> l' = l.
Proof.
  induction n as [|n IH]; [easy|]. intros a l. cbn [trace]. destruct (Nat.eqb_spec a origin) as [->|No].
  - intros [= <-] l'. split; [now inversion 1|intros ->; constructor].
  - destruct trace as [rest|] eqn:E; [|easy]. intros [= <-] l'. specialize (IH _ _ E). split.
    + inversion 1; subst; [easy|]. f_equal. now apply IH.
    + intros ->. constructor; [easy|]. now apply IH.
Qed.

Definition chain_is s l := trace (mem s) 9 (head (mem s)) = Some l.

Lemma has_path s l : chain_is s l -> path (mem s) (head (mem s)) l.
Proof. intros H. now apply (trace_is_path _ _ _ _ H). Qed.

Lemma missing s l a : chain_is s l -> ~ In a l -> ~ in_chain s a.
Proof. intros H N (l' & P & ?). apply (trace_is_path _ _ _ _ H) in P. congruence. Qed.

Lemma lost s l i : chain_is s l -> has_linked (txns s i) -> ~ In (mine (txns s i)) l -> ~ no_write_lost s.
Proof. intros H L N All. now apply (missing _ _ _ H N), All. Qed.

Lemma out_of_order s a b l : chain_is s (a :: b :: l) -> W s a < W s b -> ~ ordered s.
Proof.
  intros H Lt (l' & P & Sorted). apply (trace_is_path _ _ _ _ H) in P. subst l'.
  apply StronglySorted_inv, proj2, Forall_inv in Sorted. lia.
Qed.

Lemma dropped s i k t p w x : got s i k t p w (Some x) -> Val s p = None -> ~ loans_hold s s.
Proof. intros G N All. destruct (All _ _ _ _ _ _ G (proj1 G)) as (_ & _ & _ & ?). congruence. Qed.

Ltac facts := vm_compute; intuition (discriminate || lia).
Ltac two_parts first second :=
  exists (run Shipped first (start 3)), (run Shipped second (run Shipped first (start 3)));
  split; [apply run_reachable|]; split; [apply run_steps|];
  repeat match goal with |- _ /\ _ => split end; try apply has_path; facts.
Ltac by_schedule schedule :=
  match goal with |- breaks ?V _ => exists (run V schedule (start 3)); split; [apply run_reachable|] end.

(** * The shipped engine *)

Theorem proof_of_example_recycled_under_a_reader : example_recycled_under_a_reader.
Proof.
  two_parts
    (writes 1 1 1 10 ++ begins 0 ++ writes 1 2 2 20 ++ [StartLook 0 1; Walk 0; Walk 0])
    (writes 1 3 3 30 ++ begins 1 ++ scans_for (Some 1) 2 3 ++ StartRecycling 1 :: prunes 8 ++
     [Cut; Take 1 4; Tick 4] ++ installs 1 ++ [Commit 1 40] ++ reads 0 1).
Qed.

Theorem proof_of_example_stamp_before_link : example_stamp_before_link.
Proof.
  two_parts
    (writes 1 1 1 10 ++ begins 0 ++ writes 1 2 2 20 ++ [StartLook 0 1; Walk 0; Walk 0] ++
     writes 1 3 3 30 ++ begins 1 ++ scans_for (Some 1) 2 3 ++ StartRecycling 1 :: prunes 8 ++
     [Cut; Take 1 4; Work 1 0; StampFirst 1; Walk 0])
    (reads 0 1).
Qed.

Theorem proof_of_example_pruned_by_its_replacement : example_pruned_by_its_replacement.
Proof.
  two_parts
    (writes 1 1 1 10 ++ begins 0 ++ reads 0 1 ++ stamped 0 2 (Some 0) 2 ++ Tick 2 :: installs 0 ++ [Commit 0 20])
    (scans_for (Some 0) 1 2 ++ [Work 0 0; Work 0 0; Cut] ++ writes 1 1 3 30).
Qed.

Theorem proof_of_example_pruned_from_the_middle : example_pruned_from_the_middle.
Proof.
  two_parts
    (writes 1 1 1 10 ++ begins 0 ++ reads 0 1 ++ writes 1 2 2 20 ++ aborts 1 3 3 ++ writes 1 4 4 40)
    (scans_for None 2 4 ++ prunes 1 ++ keeps_one ++ prunes 3 ++ Cut :: prunes 3 ++ Cut ::
     begins 1 ++ reads 1 4 ++ [StartLook 2 4; Walk 2; Walk 2; SamePointer 2 1 1]).
Qed.

(** * The broken ones *)

(* Both writers are about to link over the origin. *)
Theorem proof_of_example_pvi_without_compare : example_pvi_without_compare.
Proof.
  red. by_schedule (starts_write 0 1 1 ++ starts_write 1 2 2 ++ works 0 3 ++ works 1 3 ++ works 0 1 ++ works 1 1).
  apply (lost _ [2; 0] 0); facts.
Qed.

(* The second writer finds wts 7 committed at the head, takes 3, and links by the short cut. *)
Theorem proof_of_example_pvi_without_clock_wait : example_pvi_without_clock_wait.
Proof.
  red. by_schedule (begins 0 ++ stamped 0 1 None 7 ++ installs 0 ++ Commit 0 10 ::
                    begins 1 ++ stamped 1 2 None 3 ++ installs 1).
  apply (out_of_order _ 2 1 [0]); facts.
Qed.

(* The writer at 3 lies on wts 1, until the one at 2 comes between. *)
Theorem proof_of_example_lies_on_in_company : example_lies_on_in_company.
Proof.
  red. by_schedule (writes 0 1 1 10 ++ starts_write 0 2 2 ++ starts_write 1 3 3 ++
                    installs 1 ++ installs 0 ++ [Commit 0 20]).
  intros H. destruct (H 1) as (w & x & (<- & _) & _ & _ & N); [facts|].
  specialize (N 2). vm_compute in N. discriminate N. lia.
Qed.

(* The writer at 3 takes the aborted version at 2 for the one that it replaces. *)
Theorem proof_of_example_lies_on_a_pending_version : example_lies_on_a_pending_version.
Proof.
  red. by_schedule (writes 0 1 1 10 ++ starts_write 0 2 2 ++ installs 0 ++ starts_write 1 3 3 ++
                    installs 1 ++ [Abort 0]).
  intros H. destruct (H 1) as (w & x & (_ & N & _) & _); [facts|]. vm_compute in N. discriminate N.
Qed.

(* The writer at 3 expects to lie on wts 1. The one at 2 has come and gone before its PVI. *)
Theorem proof_of_example_lies_on_without_looking : example_lies_on_without_looking.
Proof.
  red. by_schedule (writes 0 1 1 10 ++ starts_write 0 2 2 ++ starts_write 1 3 3 ++
                    installs 0 ++ Commit 0 20 :: installs 1).
  intros H. destruct (H 1) as (w & x & (<- & _) & _ & _ & N); [facts|].
  specialize (N 2). vm_compute in N. discriminate N. lia.
Qed.

(* The value that transaction 0 has borrowed is dropped. *)
Theorem proof_of_example_scan_skips_snapshots : example_scan_skips_snapshots.
Proof.
  red. by_schedule (writes 1 1 1 10 ++ begins 0 ++ reads 0 1 ++ writes 1 2 2 20 ++
                    scans_for None 1 2 ++ prunes 1 ++ keeps_one ++ prunes 3 ++ [Cut]).
  apply (dropped _ 0 0 1 1 1 10); facts.
Qed.

(* The RCC of the committer at 2 finds the origin, which it read, and misses the write at 1. *)
Theorem proof_of_example_scan_skips_committers : example_scan_skips_committers.
Proof.
  red. by_schedule (begins 0 ++ writes 1 1 1 10 ++ stamped 0 2 None 2 ++ Tick 2 :: installs 0 ++ writes 1 3 3 30 ++
                    scans_for None 1 3 ++ prunes 1 ++ keeps_one ++ keeps_one ++ prunes 3 ++ Cut :: reads 0 1).
  intros H. destruct (H 0 0 1 origin 0 (Some 0)) as (x & _ & _ & _ & N); [facts|].
  specialize (N 1). vm_compute in N. discriminate N. lia.
Qed.

(* Transaction 0 recycles the very version whose value it has borrowed. *)
Theorem proof_of_example_scan_skips_its_own_slot : example_scan_skips_its_own_slot.
Proof.
  red. by_schedule (writes 1 1 1 10 ++ begins 0 ++ reads 0 1 ++ writes 1 2 2 20 ++
                    scans_for (Some 0) 1 2 ++ StartRecycling 0 :: prunes 8 ++ [Cut]).
  apply (dropped _ 0 0 1 1 1 10); facts.
Qed.

(* The PVI at 1 lands on the aborted version at 2, whose link the collector has loaded already. *)
Theorem proof_of_example_without_watermark : example_without_watermark.
Proof.
  red. by_schedule (starts_write 0 1 1 ++ aborts 1 2 2 ++ scans_for None 2 2 ++ prunes 4 ++ installs 0 ++ [Cut]).
  apply (lost _ [0] 0); facts.
Qed.

Theorem proof_of_example_pruning_a_pending_version : example_pruning_a_pending_version.
Proof.
  red. by_schedule (starts_write 0 1 1 ++ installs 0 ++ scans_for None 1 1 ++ prunes 4 ++ [Cut]).
  apply (lost _ [0] 0); facts.
Qed.

(* A PVI lands above the aborted head just before the collector's store. *)
Theorem proof_of_example_pruning_without_compare : example_pruning_without_compare.
Proof.
  red. by_schedule (aborts 1 1 1 ++ scans_for None 1 1 ++ prunes 4 ++ starts_write 0 2 2 ++ installs 0 ++ [Cut]).
  apply (lost _ [0] 0); facts.
Qed.

(* The PVI at 2 is about to link over address 1, which is pruned and comes back with wts 3. *)
Theorem proof_of_example_room_in_company : example_room_in_company.
Proof.
  red. by_schedule (aborts 1 1 1 ++ starts_write 0 2 2 ++ works 0 5 ++ scans_for None 1 1 ++ prunes 4 ++
                    Cut :: writes 1 1 3 30 ++ works 0 1).
  apply (out_of_order _ 2 1 [0]); facts.
Qed.

(* The PVI at 3 is about to link over address 1. The write at 2 gets there first, and
   then address 1 is recycled and comes back with wts 4. *)
Theorem proof_of_example_recycling_in_company : example_recycling_in_company.
Proof.
  red. by_schedule (begins 0 ++ writes 1 1 1 10 ++ StartRecycling 0 :: starts_write 1 2 2 ++
                    starts_write 2 3 3 ++ works 2 3 ++ installs 1 ++ [Commit 1 20; End 1] ++
                    scans_for (Some 0) 1 2 ++ prunes 8 ++ [Cut; Take 0 4; Tick 4] ++ installs 0 ++ works 2 1).
  apply (out_of_order _ 3 1 [2; 0]); facts.
Qed.

(* The write at 2 comes between the first version and the second, and is cut out with it. *)
Theorem proof_of_example_recycling_without_recheck : example_recycling_without_recheck.
Proof.
  red. by_schedule (begins 0 ++ writes 1 1 1 10 ++ StartRecycling 0 :: starts_write 2 2 2 ++ writes 1 3 3 30 ++
                    prunes 4 ++ installs 2 ++ [Commit 2 20; End 2] ++ scans_for (Some 0) 1 3 ++ prunes 4 ++ [Cut]).
  intros H. refine (missing _ [3; 0] 2 _ _ (H 2 _)); facts.
Qed.

(* Transaction 0 has borrowed the value at address 1, which is second in the chain. *)
Theorem proof_of_example_recycling_what_is_read : example_recycling_what_is_read.
Proof.
  red. by_schedule (writes 1 1 1 10 ++ begins 0 ++ reads 0 1 ++ writes 1 2 2 20 ++
                    begins 1 ++ StartRecycling 1 :: prunes 8 ++ [Cut]).
  apply (dropped _ 0 0 1 1 1 10); facts.
Qed.

(* Nobody reads at 1. But the write at 2 aborts, so a reader at 2 needs the version at 1. *)
Theorem proof_of_example_recycling_under_a_pending_version : example_recycling_under_a_pending_version.
Proof.
  red. by_schedule (writes 1 1 1 10 ++ starts_write 1 2 2 ++ installs 1 ++ begins 0 ++ StartRecycling 0 :: prunes 2 ++
                    [Abort 1; End 1] ++ scans_for (Some 0) 1 2 ++ prunes 6 ++ Cut :: reads 0 2).
  intros H. destruct (H 0 0 2 origin 0 (Some 0)) as (x & _ & _ & _ & N); [facts|].
  specialize (N 1). vm_compute in N. discriminate N. lia.
Qed.

(* The write at 1 is pending under the one at 2 when the recycler loads its status. It
   commits and leaves before the scan, so nobody reads at 1. Its value is never dropped. *)
Theorem proof_of_example_recycling_a_pending_version : example_recycling_a_pending_version.
Proof.
  red. by_schedule (starts_write 1 1 1 ++ installs 1 ++ writes 2 2 2 20 ++ begins 0 ++ StartRecycling 0 :: prunes 4 ++
                    [Commit 1 10; End 1] ++ scans_for (Some 0) 1 2 ++ prunes 4 ++ [Cut]).
  intros H. refine (missing _ [2; 0] 1 _ _ (H 1 _)); facts.
Qed.

Theorem proof_of_example_replacing_what_is_read : example_replacing_what_is_read.
Proof.
  red. by_schedule (writes 1 1 1 10 ++ begins 0 ++ reads 0 1 ++ starts_write 1 2 2 ++ installs 1 ++
                    [Commit 1 20; Work 1 0; Work 1 0; Cut]).
  apply (dropped _ 0 0 1 1 1 10); facts.
Qed.

(* Nobody reads the version at 2. The one at 1, which is lent, is cut off with it. *)
Theorem proof_of_example_replacing_above_an_older_version : example_replacing_above_an_older_version.
Proof.
  red. by_schedule (writes 1 1 1 10 ++ begins 0 ++ reads 0 1 ++ writes 1 2 2 20 ++ starts_write 1 3 3 ++
                    installs 1 ++ Commit 1 30 :: scans_for (Some 1) 2 3 ++ [Work 1 0; Work 1 0; Cut]).
  intros H. refine (missing _ [3; 0] 1 _ _ (proj1 (H 0 0 1 1 1 10 _ _))); facts.
Qed.
