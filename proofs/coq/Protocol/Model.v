(* The protocol as a state machine. Any number of transactions run over any
   number of objects. One step makes at most one access to shared memory, and
   steps interleave in any order (sequential consistency), so fences do not
   appear. This file holds definitions only; Statements.v says what is proved. *)

From MSTO.Clock Require Export Model.

Definition obj := nat.
Definition tid := nat.
Definition stamp := nat.
Definition value := option nat.  (* None is DELETED *)

Definition set2 {A} (f : obj -> tid -> A) o i x := set f o (set (f o) i x).

(* The protocol we ship, and broken ones that the examples refute. *)
Inductive variant :=
| Shipped | WithoutRTU | WithoutWCC
| TiedStamps | StampAtPresent | WithoutClockWait.  (* these break C2 and C3 of Clock/Model.v *)

(** * Chains: the shared memory of one object *)

Inductive version_status := PENDING | COMMITTED | ABORTED.

(* A version is named by its wts. An intent carries its owner's name only so
   that it can be withdrawn: others see just "none", "some" or "insistent". *)
Record chain := Chain {
  links : list stamp;  (* the versions, in the order of their prev pointers *)
  status : stamp -> version_status;
  rts : stamp;  (* one for all the versions *)
  val : stamp -> value;
  intents : list (tid * bool)  (* true: insistent *)
}.

(* Where a walk that skips every version with wts >= n stops. *)
Fixpoint below (n : stamp) (l : list stamp) : stamp :=
  match l with [] => 0 | v :: rest => if v <? n then v else below n rest end.

Fixpoint link (t : stamp) (l : list stamp) : list stamp :=
  match l with
  | [] => [t]
  | v :: rest => if t <? v then v :: link t rest else t :: l
  end.

Definition pvi c t :=
  Chain (link t (links c)) (set (status c) t PENDING) (rts c) (val c) (intents c).
Definition rtu c t :=
  Chain (links c) (status c) (max (rts c) t) (val c) (intents c).
Definition flip c v s :=
  Chain (links c) (set (status c) v s) (rts c) (val c) (intents c).
Definition fill c v x :=
  Chain (links c) (status c) (rts c) (set (val c) v x) (intents c).
Definition announce c i insistent :=
  Chain (links c) (status c) (rts c) (val c) ((i, insistent) :: intents c).
Definition withdraw c i :=
  Chain (links c) (status c) (rts c) (val c)
        (filter (fun e => negb (fst e =? i)) (intents c)).

(** * Looking below a bound: the final read, and RTU followed by RCC *)

(* A walk is not atomic: loading a link and loading a status are two steps. *)
Inductive cursor := Below (n : stamp) | At (v : stamp).

Inductive pass :=
| Only     (* there was no intent, so no RTU is needed *)
| Raised.  (* there was one, and the walk follows an RTU *)

Inductive look :=
| Start | Raise | Walk (p : pass) (at_ : cursor)
| Found (v : stamp)
| Moved.  (* RCC failed *)

(* One step below the bound [b]. [expect] is None for a final read, and the
   version that was read for RCC. The result None means "no step now". *)
Definition look_step (V : variant) (b : stamp) (expect : option stamp)
    (c : chain) (l : look) : option (chain * look) :=
  match l with
  | Start =>
      if existsb snd (intents c) then None  (* WAIT for an insistent intent *)
      else Some (c, match intents c with [] => Walk Only (Below b) | _ => Raise end)
  | Raise => Some (match V with WithoutRTU => c | _ => rtu c b end, Walk Raised (Below b))
  | Walk p (Below n) => Some (c, Walk p (At (below n (links c))))
  | Walk p (At v) =>
      match status c v, expect with
      | PENDING, _ => None  (* WAIT while pending *)
      | ABORTED, _ => Some (c, Walk p (Below v))
      | COMMITTED, None => Some (c, Found v)
      | COMMITTED, Some vr => Some (c, if v =? vr then Found v else Moved)
      end
  | Found _ | Moved => None
  end.

(** * Transactions *)

Inductive txn_phase :=
| Idle | Running
| Announcing  (* commit step 1; leaving it is step 2 *)
| Locking     (* step 3, with WCC *)
| Checking    (* steps 4 and 5, in any order across objects *)
| Committing  (* step 6: there is no way back *)
| Committed | CommittedReadOnly | Aborting | Aborted.

Record txn := Txn {
  phase : txn_phase;
  snap : stamp;
  ts : stamp;  (* 0 until it takes one *)
  insistent : bool
}.

(* What a transaction has read of one object. Untouched is [Reading Start]. *)
Inductive read :=
| Reading (l : look)
| Read (v : stamp) (x : value) (rcc : look).

Definition read_step V (T : txn) (c : chain) (r : read) : option (chain * read) :=
  match phase T, r with
  | Running, Reading (Found v) => Some (c, Read v (val c v) Start)
  | Running, Reading l =>
      option_map (fun '(c', l') => (c', Reading l')) (look_step V (snap T + 1) None c l)
  | (Locking | Checking), Read v x l =>  (* RCC need not wait for step 3 to end *)
      option_map (fun '(c', l') => (c', Read v x l')) (look_step V (ts T) (Some v) c l)
  | _, _ => None
  end.

(* [Put None] deletes. [Update] is a commit-time update. *)
Inductive write := Put (x : value) | Update (f : value -> value).

(* How far a commit has come with one write. *)
Inductive stage :=
| Buffered | Announced | Linked | Installed
| Refused | Checked
| Updating (l : look) | Filled | Flipped.

Definition wcc V c t := match V with WithoutWCC => true | _ => rts c <=? t end.

Definition write_step V (i : tid) (T : txn) (w : write) (c : chain) (st : stage)
    : option (chain * stage) :=
  match phase T, st with
  | Announcing, Buffered => Some (announce c i (insistent T), Announced)
  | Locking, Announced => Some (pvi c (ts T), Linked)
  | (Locking | Aborting), Linked => Some (withdraw c i, Installed)
  | Locking, Installed => Some (c, if wcc V c (ts T) then Checked else Refused)
  (* The value goes into the pending version. *)
  | Checking, Checked =>
      Some (match w with
            | Put x => (fill c (ts T) x, Filled)
            | Update _ => (c, Updating Start)
            end)
  | Checking, Updating l =>
      match l, w with
      | Found v, Update f => Some (fill c (ts T) (f (val c v)), Filled)
      | _, _ => option_map (fun '(c', l') => (c', Updating l')) (look_step V (ts T) None c l)
      end
  | Committing, Filled => Some (flip c (ts T) COMMITTED, Flipped)
  | Aborting, Buffered => None
  | Aborting, Announced => Some (withdraw c i, Buffered)
  | Aborting, _ => Some (flip c (ts T) ABORTED, Buffered)
  | _, _ => None
  end.

(** * The whole system *)

Record state := State {
  clock : stamp;  (* the present *)
  owner : stamp -> option tid;  (* who took each timestamp *)
  chains : obj -> chain;
  txns : tid -> txn;
  reads : obj -> tid -> read;
  writes : obj -> tid -> option write;
  stages : obj -> tid -> stage
}.

Definition with_txn s i T :=
  State (clock s) (owner s) (chains s) (set (txns s) i T) (reads s) (writes s) (stages s).
Definition with_clock s t := State t (owner s) (chains s) (txns s) (reads s) (writes s) (stages s).
Definition enter s i p :=
  with_txn s i (Txn p (snap (txns s i)) (ts (txns s i)) (insistent (txns s i))).

Definition all_writes s i st := forall o, writes s o i <> None -> stages s o i = st.
Definition all_reads_hold s i := forall o v x l, reads s o i = Read v x l -> l = Found v.
Definition a_check_failed s i o :=
  stages s o i = Refused \/ exists v x, reads s o i = Read v x Moved.

(* C2 and C3. A transaction without a timestamp has nothing to wait for. *)
Definition is_offered V s t :=
  match V with
  | TiedStamps => clock s < t
  | StampAtPresent => clock s <= t /\ owner s t = None
  | _ => may_take (clock s) (owner s) t
  end.
Definition has_waited V s i :=
  match V with WithoutClockWait => True | _ => ts (txns s i) <= clock s end.

(* The steps that the protocol prescribes to transaction [i]. Waiting for another
   transaction is not a step, and neither is giving up. *)
Inductive work (V : variant) (i : tid) (s : state) : state -> Prop :=
| on_read o c r :
    has_waited V s i ->
    read_step V (txns s i) (chains s o) (reads s o i) = Some (c, r) ->
    work V i s (State (clock s) (owner s) (set (chains s) o c) (txns s)
                      (set2 (reads s) o i r) (writes s) (stages s))
| on_write o w c st :
    writes s o i = Some w ->
    write_step V i (txns s i) w (chains s o) (stages s o i) = Some (c, st) ->
    work V i s (State (clock s) (owner s) (set (chains s) o c) (txns s)
                      (reads s) (writes s) (set2 (stages s) o i st))
| take_timestamp t :
    phase (txns s i) = Announcing -> all_writes s i Announced -> is_offered V s t ->
    work V i s (State (clock s) (set (owner s) t (Some i)) (chains s)
                      (set (txns s) i (Txn Locking (snap (txns s i)) t (insistent (txns s i))))
                      (reads s) (writes s) (stages s))
| await_clock :  (* this wait needs nobody's help; the shared counter ends it at once *)
    phase (txns s i) = Locking -> clock s < ts (txns s i) ->
    work V i s (with_clock s (ts (txns s i)))
| start_checks :
    phase (txns s i) = Locking -> all_writes s i Checked -> has_waited V s i ->
    work V i s (enter s i Checking)
| decide_commit :
    phase (txns s i) = Checking -> all_writes s i Filled -> all_reads_hold s i ->
    work V i s (enter s i Committing)
| decide_abort o :
    In (phase (txns s i)) [Locking; Checking] -> a_check_failed s i o ->
    work V i s (enter s i Aborting)
| finish_commit :
    phase (txns s i) = Committing -> all_writes s i Flipped ->
    work V i s (enter s i Committed)
| finish_abort :
    phase (txns s i) = Aborting -> all_writes s i Buffered ->
    work V i s (enter s i Aborted).

Definition forget_rcc r := match r with Read v x _ => Read v x Start | _ => r end.

(* The steps that transaction [i] is free to take or not. They stand for every
   program, validator, panic and retry policy. *)
Inductive choice (i : tid) (s : state) : state -> Prop :=
| begin :
    phase (txns s i) = Idle ->
    choice i s (with_txn s i (Txn Running (clock s) 0 false))
| buffer_write o w :
    phase (txns s i) = Running ->
    choice i s (State (clock s) (owner s) (chains s) (txns s)
                      (reads s) (set2 (writes s) o i (Some w)) (stages s))
| commit_read_only :
    phase (txns s i) = Running -> (forall o, writes s o i = None) ->
    choice i s (enter s i CommittedReadOnly)
| start_commit insist :  (* or start it again, with the same reads and writes *)
    phase (txns s i) = Running \/ phase (txns s i) = Aborted ->
    choice i s (State (clock s) (owner s) (chains s)
                      (set (txns s) i (Txn Announcing (snap (txns s i)) 0 insist))
                      (fun o => set (reads s o) i (forget_rcc (reads s o i)))
                      (writes s) (stages s))
| give_up :
    In (phase (txns s i)) [Running; Announcing; Locking; Checking] ->
    choice i s (enter s i Aborting)
| let_time_pass t :  (* C1 *)
    clock s <= t -> choice i s (with_clock s t).

Definition step V s s' := exists i, work V i s s' \/ choice i s s'.

Inductive steps V (s : state) : state -> Prop :=
| no_steps : steps V s s
| one_more s1 s2 : steps V s s1 -> step V s1 s2 -> steps V s s2.

(* Every chain ends in a COMMITTED DELETED origin with wts 0. An initial value
   has wts 1. The fields of a version that is not linked mean nothing. *)
Definition first_wts (x : value) : stamp := if x then 1 else 0.
Definition new_chain (x : value) :=
  Chain (if x then [1; 0] else [0])
        (fun v => if v <=? first_wts x then COMMITTED else ABORTED)
        0 (fun v => if v =? 1 then x else None) [].

Definition start (init : obj -> value) :=
  State 1 (fun _ => None) (fun o => new_chain (init o)) (fun _ => Txn Idle 0 0 false)
        (fun _ _ => Reading Start) (fun _ _ => None) (fun _ _ => Buffered).

Definition reachable V init s := steps V (start init) s.
