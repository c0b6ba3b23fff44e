(* A map whose keys come and go. An index leads from a key to an entry, which is a chain.
   Writers put entries in, the collector takes empty ones out, and readers leave no mark.
   A chain is here just what Protocol/ and Memory/ prove of it: its reads are final, and
   pruning changes no answer. This file holds definitions only; Statements.v says what is proved. *)

From MSTO.Clock Require Export Model.

Notation key := nat (only parsing).
Notation entry := nat (only parsing).
Notation tid := nat (only parsing).
Notation stamp := nat (only parsing).
Notation value := (option nat) (only parsing).  (* None: the key is absent *)

(* The map that we ship, and broken ones that each lack one guard. *)
Inductive variant :=
| Shipped
| ClaimsLate | OccupiesDead | LeavesUntouched | IgnoresReferences | IgnoresSnapshots | IgnoresCommitters.

(** * The state *)

(* What was committed at each timestamp, if anything was. *)
Definition versions := stamp -> option value.

Fixpoint value_at (vs : versions) (t : stamp) : value :=
  match t with 0 => None | S earlier => match vs t with Some x => x | None => value_at vs earlier end end.
Fixpoint wts_at (vs : versions) (t : stamp) : stamp :=
  match t with 0 => 0 | S earlier => if vs t then t else wts_at vs earlier end.

(* [Stamped] is from taking a timestamp until the end of that try. *)
Inductive txn_phase := Idle | Running | Stamped | Closed.
Record txn := Txn { phase : txn_phase; snap : stamp; ts : stamp }.
Definition is_open T := phase T = Running \/ phase T = Stamped.

(* The flag UNTOUCHED is set in [Untouched], and in [FoundEmpty] after the collector's walk. *)
Inductive entry_life := Unmade | Open | Untouched | FoundEmpty | Dead.

(* A writer keeps its entry by a reference, or else by the value that its snapshot sees. *)
Inductive write_stage := Buffered | Pending | Settled.
Record claim := Claim { target : entry; referenced : bool; stage : write_stage }.

(* A body's look-up of one key. A scan is a look-up of each key in its range. *)
Inductive lookup := Unasked | Met (e : entry) | Saw (e : option entry) (x : value).

(* What a commit validates of one key: that it is absent, or that it is as it was at the
   snapshot, in its presence or in its value too. *)
Inductive question := IsAbsent | SamePresence | SameValue.
Inductive check :=
| Unchecked | Found (e : entry) | Latest (e : entry) (wts : stamp) (x : value) | Passed (q : question).

(* All that concerns one key. Over time it has any number of entries. *)
Record key_state := Key {
  index : option entry;
  life : entry -> entry_life;
  chain : entry -> versions;
  rts : entry -> stamp;
  claims : tid -> option claim;
  lookups : tid -> lookup;
  checks : tid -> check;
  history : versions  (* every commit to the key, in whichever entry; no step reads it *)
}.

Definition with_life K e l :=
  Key (index K) (set (life K) e l) (chain K) (rts K) (claims K) (lookups K) (checks K) (history K).
Definition with_index K ix := Key ix (life K) (chain K) (rts K) (claims K) (lookups K) (checks K) (history K).
Definition with_rts K e t :=
  Key (index K) (life K) (chain K) (set (rts K) e t) (claims K) (lookups K) (checks K) (history K).
Definition with_claim K i c :=
  Key (index K) (life K) (chain K) (rts K) (set (claims K) i c) (lookups K) (checks K) (history K).
Definition with_lookup K i l :=
  Key (index K) (life K) (chain K) (rts K) (claims K) (set (lookups K) i l) (checks K) (history K).
Definition with_check K i c :=
  Key (index K) (life K) (chain K) (rts K) (claims K) (lookups K) (set (checks K) i c) (history K).
Definition with_version K e t x :=
  Key (index K) (life K) (set (chain K) e (set (chain K e) t (Some x))) (rts K) (claims K) (lookups K)
      (checks K) (set (history K) t (Some x)).

Definition answers q (before after : value) :=
  match q with
  | IsAbsent => after = None
  | SamePresence => before = None <-> after = None
  | SameValue => before = after
  end.

(** * The steps on one key *)

Section OneKey.
Variables (V : variant) (now : stamp) (txns : tid -> txn).

(* This writer will commit nothing more: it has settled its version, or is bound to fail WCC. *)
Definition is_stopped K c T := stage c = Settled \/ stage c = Buffered /\ ts T < rts K (target c).

(* A read of [e] at [t] ends only when it is final in that chain: every writer of [e] from
   the version found up to [t] has been waited for, or overruled by RTU. *)
Definition is_final K e t :=
  forall i c, claims K i = Some c -> target c = e -> phase (txns i) = Stamped ->
    wts_at (chain K e) t <= ts (txns i) <= t -> is_stopped K c (txns i).

Definition may_claim T := phase T = Running \/ V = ClaimsLate.
Definition may_check T := phase T = Stamped /\ ts T <= now.  (* C3 *)

(* A new reference clears UNTOUCHED. *)
Definition touched l := match V, l with LeavesUntouched, _ | OccupiesDead, Dead => l | _, _ => Open end.

(* Pruning would leave no value: there is none at the present, nor at a time that is covered (I5). *)
Definition is_empty vs :=
  value_at vs now = None /\
  forall i, (is_open (txns i) -> V <> IgnoresSnapshots -> value_at vs (snap (txns i)) = None) /\
            (phase (txns i) = Stamped -> V <> IgnoresCommitters -> value_at vs (ts (txns i) - 1) = None).

Inductive key_step (K : key_state) : key_state -> Prop :=
(* The body looks the key up. Searching the index and reading the entry are two steps. *)
| search i : phase (txns i) = Running ->
    key_step K (with_lookup K i match index K with Some e => Met e | None => Saw None None end)
| read i e : phase (txns i) = Running -> lookups K i = Met e -> is_final K e (snap (txns i)) ->
    key_step K (with_lookup K i (Saw (Some e) (value_at (chain K e) (snap (txns i)))))
| rtu e t : rts K e <= t -> key_step K (with_rts K e t)

(* The body writes the key: Map::claim. *)
| insert_entry i e : may_claim (txns i) -> index K = None -> life K e = Unmade ->
    key_step K (with_claim (with_index (with_life K e Open) (Some e)) i (Some (Claim e true Buffered)))
| take_reference i e : may_claim (txns i) -> lookups K i = Met e -> life K e <> Dead \/ V = OccupiesDead ->
    key_step K (with_claim (with_life K e (touched (life K e))) i (Some (Claim e true Buffered)))
| rely_on_value i e x : may_claim (txns i) -> lookups K i = Saw (Some e) (Some x) ->
    key_step K (with_claim K i (Some (Claim e false Buffered)))

(* The commit writes it: PVI with WCC, and then any value, a deletion, or an abort. *)
| install i e r : phase (txns i) = Stamped -> claims K i = Some (Claim e r Buffered) -> rts K e <= ts (txns i) ->
    key_step K (with_claim K i (Some (Claim e r Pending)))
| commit i e r x : may_check (txns i) -> claims K i = Some (Claim e r Pending) ->
    key_step K (with_claim (with_version K e (ts (txns i)) x) i (Some (Claim e r Settled)))
| abort i e r : claims K i = Some (Claim e r Pending) -> key_step K (with_claim K i (Some (Claim e r Settled)))
| write_again i e r : phase (txns i) = Running -> claims K i = Some (Claim e r Settled) ->
    key_step K (with_claim K i (Some (Claim e r Buffered)))
| release i : key_step K (with_claim K i None)

(* The commit validates it, by looking again: AbsentKey::holds and RangeRead::has_changed. *)
| search_again i q : may_check (txns i) ->
    key_step K (with_check K i match index K with Some e => Found e | None => Passed q end)
| read_latest i e : phase (txns i) = Stamped -> checks K i = Found e -> is_final K e (ts (txns i) - 1) ->
    key_step K (with_check K i (Latest e (wts_at (chain K e) (ts (txns i) - 1))
                                         (value_at (chain K e) (ts (txns i) - 1))))
| still_absent i e w : phase (txns i) = Stamped -> checks K i = Latest e w None ->
    key_step K (with_check K i (Passed IsAbsent))
| not_written_since i e w x q : phase (txns i) = Stamped -> checks K i = Latest e w x ->
    w <= snap (txns i) -> q <> IsAbsent -> key_step K (with_check K i (Passed q))
| looks_the_same i e w x q : phase (txns i) = Stamped -> checks K i = Latest e w x ->
    is_final K e (snap (txns i)) -> answers q (value_at (chain K e) (snap (txns i))) x ->
    key_step K (with_check K i (Passed q))
| forget_check i : key_step K (with_check K i Unchecked)

(* The collector: Pruner::prune, and then the removal from the index. *)
| set_untouched e : index K = Some e -> life K e = Open ->
    (forall i c, claims K i = Some c -> referenced c = false) \/ V = IgnoresReferences ->
    key_step K (with_life K e Untouched)
| find_empty e : index K = Some e -> life K e = Untouched -> is_empty (chain K e) ->
    key_step K (with_life K e FoundEmpty)
| give_up e : index K = Some e -> life K e <> Dead -> key_step K (with_life K e Open)
| mark_dead e : index K = Some e -> life K e = FoundEmpty -> key_step K (with_life K e Dead)
| unlink e : index K = Some e -> life K e = Dead -> key_step K (with_index K None).

End OneKey.

(** * The whole map *)

Record state := State {
  clock : stamp;  (* the present *)
  owner : stamp -> option tid;  (* who took each timestamp *)
  txns : tid -> txn;
  keys : key -> key_state
}.

Definition with_txn s i T := State (clock s) (owner s) (set (txns s) i T) (keys s).
Definition enter s i p := with_txn s i (Txn p (snap (txns s i)) (ts (txns s i))).

Inductive step V (s : state) : state -> Prop :=
| on_key k K : key_step V (clock s) (txns s) (keys s k) K ->
    step V s (State (clock s) (owner s) (txns s) (set (keys s) k K))
| time_passes t : clock s <= t -> step V s (State t (owner s) (txns s) (keys s))  (* C1 *)
| begin i : phase (txns s i) = Idle -> step V s (with_txn s i (Txn Running (clock s) 0))
| take_timestamp i t : phase (txns s i) = Running -> may_take (clock s) (owner s) t ->
    (forall k, checks (keys s k) i = Unchecked) ->
    step V s (State (clock s) (set (owner s) t (Some i)) (set (txns s) i (Txn Stamped (snap (txns s i)) t)) (keys s))
| try_again i : phase (txns s i) = Stamped -> step V s (enter s i Running)
| close i : is_open (txns s i) -> (forall k, claims (keys s k) i = None) -> step V s (enter s i Closed).

Inductive steps V (s : state) : state -> Prop :=
| no_steps : steps V s s
| one_more s1 s2 : steps V s s1 -> step V s1 s2 -> steps V s s2.

(* The map starts empty. *)
Definition start :=
  State 0 (fun _ => None) (fun _ => Txn Idle 0 0)
        (fun _ => Key None (fun _ => Unmade) (fun _ _ => None) (fun _ => 0) (fun _ => None)
                      (fun _ => Unasked) (fun _ => Unchecked) (fun _ => None)).

Definition reachable V s := steps V start s.
