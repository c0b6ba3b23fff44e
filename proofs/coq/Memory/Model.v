(* One chain as it lies in memory: versions with addresses, which are linked, walked,
   unlinked and used again. Steps interleave in any order (sequential consistency).
   This file holds definitions only; Statements.v says what is proved. *)

From MSTO.Clock Require Export Model.

Notation stamp := nat (only parsing).
Notation slot := nat (only parsing).  (* a transaction is named by its slot of the registry *)
Notation addr := nat (only parsing).
Definition origin : addr := 0.

(* The engine that we ship, and broken ones that each lack one guard. [Shipped] may also
   skip two precautions of the code, at any time, so the theorems hold with and without
   them: see [set_stamp_first] and [announce_to_recycle]. The broken ones take both. *)
Inductive variant :=
| Shipped
| PviStores | NoClockWait | LiesOnInCompany | LiesOnPending | LiesOnAnything
| ScanSkipsSnapshots | ScanSkipsCommitters | ScanSkipsOwnSlot | NoWatermark
| PrunesPending | PrunerStores
| RoomInCompany | RecyclesInCompany | NoRecheck | RecyclesWhatIsRead | RecyclesUnderPending
| RecyclesPending | ReplacesWhatIsRead | ReplacerCutsTail.

(** * The state *)

Inductive version_status := PENDING | COMMITTED | ABORTED.

(* The memory of one version. A deletion is a value like any other, and [val] is
   None once the value has been dropped. *)
Record cell := Cell { wts : stamp; status : version_status; prev : addr; val : option nat }.

(* [Unused] memory is the allocator's, and [Free] memory is a room that pruning has
   freed. No step tells [Claimed] from [Linked]. *)
Inductive usage := Unused | Free | Claimed (i : slot) | Linked.

Inductive link := Head | PrevOf (a : addr).

(* A stage is named for what the transaction does next. *)
Inductive txn_stage :=
| Closed | Running
| Recycling | LoadHead | LoadHeadStamp (p : addr) | TakeTimestamp  (* Chain::announce *)
| TryHead | LoadLink (l : link) | Compare (l : link) (p : addr)    (* Chain::pvi *)
| SetLinkLast (l : link) (p : addr)                                (* only after [set_stamp_first] *)
| SetLink (l : link) (p : addr) | SetStamp (l : link) (p : addr) | Swap (l : link) (p : addr)
| Withdraw | LoadOwnLink (alone : bool)                            (* Chain::withdraw *)
| Wcc | Settle
| Committed | PruneReplaced.

(* [mine] and [under] are the fields [version] and [under] of a [Claim]. *)
Record txn := Txn { stage : txn_stage; snap : stamp; ts : stamp; mine : addr; under : addr }.

Definition is_open T := match stage T with Closed => false | _ => true end.
Definition has_intent T :=
  match stage T with
  | Closed | Running | LoadOwnLink _ | Wcc | Settle | Committed | PruneReplaced => false
  | _ => true
  end.
Definition has_ts T :=
  match stage T with
  | Closed | Running | Recycling | LoadHead | LoadHeadStamp _ | TakeTimestamp => false
  | _ => true
  end.
Definition has_committed T := match stage T with Committed | PruneReplaced => true | _ => false end.

(* The times at which a transaction may read (I5). *)
Definition covers T (t : stamp) :=
  is_open T = true /\ (t = snap T \/ has_ts T = true /\ (t = ts T - 1 \/ t = ts T)).

(* A look is a final read, or an RCC. It seeks the newest committed version at or
   below its time. [Got p w x]: it gave the address [p], which then held [w] and [x]. *)
Inductive cursor :=
| NoLook | CountIntents | Rtu | AtHead | AtStamp (p : addr) | AtLink (p : addr)
| Got (p : addr) (w : stamp) (x : option nat).
Record look := Look { time : stamp; at_ : cursor }.

(* A scan of the registry checks, slot by slot, that nobody reads from [lo] until just
   before [hi], and that [hi] is at or below the watermark. It is made for a slot's
   own use, or for the collector (None). *)
Record scan := Scan { user : option slot; lo : stamp; hi : stamp; passed : nat }.

(* [was] is the status that a recycler has loaded from the second version. It loads it once. *)
Inductive recycler_stage :=
| LoadFirst | CheckFirst | LoadSecond | CheckSecond
| CheckAlone (was : version_status) | CheckUnread (was : version_status) | Recheck (was : version_status).
Inductive reason :=
| Superseded (watermark : stamp) | WasAborted (watermark : stamp) (newer : option stamp)
| Recycled (i : slot) (was : version_status) | Replaced.

(* What the holder of PRUNING does next. [newer] is the last committed wts it met. *)
Inductive pruner :=
| Nobody
| Advance (watermark : stamp) (newer : option stamp) (l : link)
| Judge (watermark : stamp) (newer : option stamp) (l : link) (v : addr)
| Recycle (i : slot) (r : recycler_stage) (first second : addr)
| LoadNext (why : reason) (l : link) (v : addr)
| Unlink (why : reason) (l : link) (v next : addr).

Record memory := Memory { head : addr; cells : addr -> cell; use : addr -> usage }.

Record state := State {
  slots : nat;  (* how many there are *)
  clock : stamp;  (* the present *)
  owner : stamp -> option slot;  (* who took each timestamp *)
  mem : memory;
  rts : stamp;
  txns : slot -> txn;
  looks : nat -> look;
  scans : nat -> scan;
  pruning : pruner;
  (* The chain in which nothing is ever freed: the value committed at each timestamp.
     No step reads it. *)
  history : stamp -> option nat
}.

(** * Loads and stores *)

Definition load m l := match l with Head => head m | PrevOf a => prev (cells m a) end.

Definition put m a c := Memory (head m) (set (cells m) a c) (use m).
Definition mark m a u := Memory (head m) (cells m) (set (use m) a u).
Definition store m l p :=
  match l with
  | Head => Memory p (cells m) (use m)
  | PrevOf a => let c := cells m a in put m a (Cell (wts c) (status c) p (val c))
  end.
Definition put_stamp m a w st := let c := cells m a in put m a (Cell w st (prev c) (val c)).
Definition put_value m a x := let c := cells m a in put m a (Cell (wts c) (status c) (prev c) x).

Definition with_clock s t own :=
  State (slots s) t own (mem s) (rts s) (txns s) (looks s) (scans s) (pruning s) (history s).
Definition with_mem s m :=
  State (slots s) (clock s) (owner s) m (rts s) (txns s) (looks s) (scans s) (pruning s) (history s).
Definition with_txn s i T :=
  State (slots s) (clock s) (owner s) (mem s) (rts s) (set (txns s) i T) (looks s) (scans s)
        (pruning s) (history s).
Definition with_look s k t c r :=
  State (slots s) (clock s) (owner s) (mem s) r (txns s) (set (looks s) k (Look t c)) (scans s)
        (pruning s) (history s).
Definition with_scan s k c :=
  State (slots s) (clock s) (owner s) (mem s) (rts s) (txns s) (looks s) (set (scans s) k c)
        (pruning s) (history s).
Definition with_pruner s p :=
  State (slots s) (clock s) (owner s) (mem s) (rts s) (txns s) (looks s) (scans s) p (history s).
Definition with_history s t x :=
  State (slots s) (clock s) (owner s) (mem s) (rts s) (txns s) (looks s) (scans s) (pruning s)
        (set (history s) t (Some x)).

Definition goto T st := Txn st (snap T) (ts T) (mine T) (under T).
Definition claim T st a u := Txn st (snap T) (ts T) a u.

(* What one load of the chain's count of intents shows: none, or none but [i]'s. *)
Definition quiet s := forallb (fun j => negb (has_intent (txns s j))) (seq 0 (slots s)).
Definition alone s i :=
  forallb (fun j => (j =? i) || negb (has_intent (txns s j))) (seq 0 (slots s)).

Definition is_committed c := match status c with COMMITTED => true | _ => false end.

(** * Scans *)

Definition outside c t := (t <? lo c) || (hi c <=? t).

(* From its timestamp until its PVI is over, a committer's range has no end. *)
Definition may_pass V c T :=
  negb (is_open T) ||
  match V with ScanSkipsSnapshots => true | _ => outside c (snap T) end &&
  (negb (has_ts T) ||
   if has_intent T then match V with NoWatermark => true | _ => hi c <=? snap T end
   else match V with ScanSkipsCommitters => true | _ => outside c (ts T - 1) && outside c (ts T) end).

Definition is_for c (who : option slot) :=
  match user c, who with None, None => true | Some i, Some j => i =? j | _, _ => false end.

(* Scan [k] has ended, however long ago, and its interval includes this one. *)
Definition is_unread s k who written replaced :=
  let c := scans s k in
  is_for c who && (slots s <=? passed c) && (lo c <=? written) && (replaced <=? hi c).

(** * Steps that change only the stage of one actor. None means "no such step now". *)

(* [k] names the scan that is consulted, if one is. *)
Definition txn_step V s i k : option txn :=
  let T := txns s i in let m := mem s in
  match stage T with
  | Closed => Some (Txn Running (clock s) 0 origin origin)
  | LoadHead => Some (goto T (LoadHeadStamp (head m)))
  | LoadHeadStamp p =>
      Some (claim T TakeTimestamp (mine T)
                  (if match V with LiesOnPending => true | _ => is_committed (cells m p) end
                   then p else under T))
  (* PVI's short cut compares pointers, and no stamps. *)
  | TryHead => Some (goto T (if head m =? under T then SetLink Head (under T) else LoadLink Head))
  | LoadLink l => Some (goto T (Compare l (load m l)))
  | Compare l p => Some (goto T (if ts T <? wts (cells m p) then LoadLink (PrevOf p) else SetLink l p))
  | Withdraw =>  (* C3: WAIT until the present has reached the timestamp *)
      if match V with NoClockWait => true | _ => ts T <=? clock s end
      then Some (goto T (LoadOwnLink match V with LiesOnInCompany => true | _ => alone s i end))
      else None
  | LoadOwnLink was_alone =>
      Some (claim T Wcc (mine T)
                  (if was_alone &&
                      match V with LiesOnAnything => true | _ => prev (cells m (mine T)) =? under T end
                   then under T else mine T))
  | Wcc => if rts s <=? ts T then Some (goto T Settle) else None
  | Committed =>
      let old := cells m (under T) in
      if negb (under T =? mine T) && negb (under T =? origin) &&
         match V with ReplacesWhatIsRead => true | _ => is_unread s k (Some i) (wts old) (ts T) end &&
         match V with ReplacerCutsTail => true | _ => prev old =? origin end
      then Some (goto T PruneReplaced) else None
  | _ => None
  end.

(* The steps that a transaction may take instead. *)
Definition txn_choice T : option txn :=
  match stage T with
  | Running | Committed | PruneReplaced => Some (goto T Closed)
  | LoadHeadStamp _ => Some (goto T TakeTimestamp)  (* the head is not inline *)
  | LoadLink _ | Compare _ _ => Some (goto T (LoadLink Head))  (* it pins, and starts again *)
  | _ => None
  end.

Definition look_step s (L : look) : option cursor :=
  match at_ L with
  | CountIntents => Some (if quiet s then AtHead else Rtu)
  | AtHead => Some (AtStamp (head (mem s)))
  | AtStamp p =>
      let c := cells (mem s) p in
      Some (if time L <? wts c then AtLink p else
            match status c with
            | COMMITTED => Got p (wts c) (val c)
            | ABORTED => AtLink p
            | PENDING => AtHead  (* it waits by walking again *)
            end)
  | AtLink p => Some (AtStamp (prev (cells (mem s) p)))
  | _ => None
  end.

Definition when {A} (condition : bool) (x : A) := if condition then Some x else None.

(* The collector may [keep] any version that it could unlink. *)
Definition pruner_step V s k (keep : bool) : option pruner :=
  let m := mem s in
  match pruning s with
  | Nobody => when (is_for (scans s k) None && (slots s <=? passed (scans s k)))
                   (Advance (hi (scans s k)) None Head)
  | Advance wm newer l => when (negb (load m l =? origin)) (Judge wm newer l (load m l))
  | Judge wm newer l v =>
      let c := cells m v in
      if keep then Some (Advance wm (if is_committed c then Some (wts c) else newer) (PrevOf v)) else
      match status c, newer, V with
      | COMMITTED, Some n, _ =>
          when ((n <=? wm) && is_unread s k None (wts c) n) (LoadNext (Superseded wm) l v)
      | ABORTED, _, _ | PENDING, _, PrunesPending =>
          when (wts c <=? wm) (LoadNext (WasAborted wm newer) l v)
      | _, _, _ => None
      end
  | Recycle i r h v =>
      match r with
      | LoadFirst => when (negb (head m =? origin)) (Recycle i CheckFirst (head m) v)
      | CheckFirst =>
          when match V with RecyclesUnderPending => true | _ => is_committed (cells m h) end
               (Recycle i LoadSecond h v)
      | LoadSecond =>
          when (negb (prev (cells m h) =? origin)) (Recycle i CheckSecond h (prev (cells m h)))
      | CheckSecond =>
          when match V, status (cells m v) with RecyclesPending, _ => true | _, PENDING => false | _, _ => true end
               (Recycle i (CheckAlone (status (cells m v))) h v)
      | CheckAlone was =>
          when match V with RecyclesInCompany => true | _ => alone s i end (Recycle i (CheckUnread was) h v)
      | CheckUnread was =>
          when match V with
               | RecyclesWhatIsRead => true
               | _ => is_unread s k (Some i) (wts (cells m v)) (wts (cells m h))
               end (Recycle i (Recheck was) h v)
      | Recheck was =>
          when match V with NoRecheck => true | _ => prev (cells m h) =? v end
               (LoadNext (Recycled i was) (PrevOf h) v)
      end
  | LoadNext why l v => Some (Unlink why l v (prev (cells m v)))
  | Unlink (WasAborted wm newer) l v _ =>  (* the compare-and-swap fails *)
      when (negb (load m l =? v)) (Advance wm newer l)
  | Unlink _ _ _ _ => None
  end.

(** * The whole system *)

(* The value is dropped, and the memory given up, at the earliest moment. [x] is what
   remains of the value: None, if it is dropped. *)
Definition unlink m l v next x u := mark (put_value (store m l next) v x) v u.

(* Chain::evict: a recycler drops the value only if the status that it loaded says there is one. *)
Definition evicted was c := match was with COMMITTED => None | _ => val c end.

(* [p] is the origin, or a version that [T] has read at its snapshot. *)
Definition has_seen s T p := p = origin \/ exists k w x, looks s k = Look (snap T) (Got p w x).

(* [step V s who s']: the state goes from [s] to [s'], and [who] is the transaction
   that changes, if one does. *)
Inductive step (V : variant) (s : state) : option slot -> state -> Prop :=
| time_passes t : clock s <= t -> step V s None (with_clock s t (owner s))  (* C1 *)

(* Transactions *)
| txn_works i k T : i < slots s -> txn_step V s i k = Some T \/ txn_choice (txns s i) = Some T ->
    step V s (Some i) (with_txn s i T)
| announce i a vr : stage (txns s i) = Running -> has_seen s (txns s i) vr ->
    use (mem s) a = Unused \/ use (mem s) a = Free /\ (quiet s = true \/ V = RoomInCompany) ->
    step V s (Some i)
      (with_txn (with_mem s (mark (mem s) a (Claimed i))) i (claim (txns s i) LoadHead a vr))
| take_timestamp i t : stage (txns s i) = TakeTimestamp -> may_take (clock s) (owner s) t ->
    step V s (Some i) (with_txn (with_clock s (clock s) (set (owner s) t (Some i))) i
                         (Txn TryHead (snap (txns s i)) t (mine (txns s i)) (under (txns s i))))
| set_link i l p : stage (txns s i) = SetLink l p ->
    step V s (Some i) (with_txn (with_mem s (store (mem s) (PrevOf (mine (txns s i))) p)) i
                         (goto (txns s i) (SetStamp l p)))
| set_stamp i l p : stage (txns s i) = SetStamp l p ->
    step V s (Some i)
      (with_txn (with_mem s (put_stamp (mem s) (mine (txns s i)) (ts (txns s i)) PENDING)) i
         (goto (txns s i) (Swap l p)))
(* The same two stores in the other order, which the code never takes. *)
| set_stamp_first i l p : stage (txns s i) = SetLink l p -> V = Shipped ->
    step V s (Some i)
      (with_txn (with_mem s (put_stamp (mem s) (mine (txns s i)) (ts (txns s i)) PENDING)) i
         (goto (txns s i) (SetLinkLast l p)))
| set_link_last i l p : stage (txns s i) = SetLinkLast l p ->
    step V s (Some i) (with_txn (with_mem s (store (mem s) (PrevOf (mine (txns s i))) p)) i
                         (goto (txns s i) (Swap l p)))
| swap_succeeds i l p : stage (txns s i) = Swap l p -> load (mem s) l = p \/ V = PviStores ->
    step V s (Some i)
      (with_txn (with_mem s (mark (store (mem s) l (mine (txns s i))) (mine (txns s i)) Linked)) i
         (goto (txns s i) Withdraw))
| swap_fails i l p : stage (txns s i) = Swap l p -> load (mem s) l <> p ->
    step V s (Some i) (with_txn s i (goto (txns s i) (LoadLink l)))
| commit i x : stage (txns s i) = Settle ->
    step V s (Some i)
      (with_history
         (with_txn (with_mem s (put_stamp (put_value (mem s) (mine (txns s i)) (Some x))
                                  (mine (txns s i)) (ts (txns s i)) COMMITTED)) i
            (goto (txns s i) Committed)) (ts (txns s i)) x)
| abort i : stage (txns s i) = Wcc \/ stage (txns s i) = Settle ->
    step V s (Some i)
      (with_txn (with_mem s (put_stamp (mem s) (mine (txns s i)) (ts (txns s i)) ABORTED)) i
         (goto (txns s i) Running))

(* Looks. Any number may be under way, at any time that the clock has reached. *)
| look_starts k t : at_ (looks s k) = NoLook -> t <= clock s ->
    step V s None (with_look s k t CountIntents (rts s))
| look_works k c : look_step s (looks s k) = Some c ->
    step V s None (with_look s k (time (looks s k)) c (rts s))
| look_raises_rts k t : looks s k = Look t Rtu ->
    step V s None (with_look s k t AtHead (max (rts s) (t + 1)))
| look_starts_again k t p : looks s k = Look t (AtStamp p) ->  (* to pin *)
    step V s None (with_look s k t AtHead (rts s))
(* RCC's short cuts: the pointer just loaded is the one that was read, so no stamp is loaded. *)
| look_compares_pointers k t p read i w x : looks s k = Look t (AtStamp p) ->
    is_open (txns s i) = true -> snap (txns s i) <= t ->
    looks s read = Look (snap (txns s i)) (Got p w x) ->
    step V s None (with_look s k t (Got p w x) (rts s))

(* Scans. A transaction that has committed may leave out its own slot. *)
| scan_starts k who from until : until <= clock s ->
    step V s None (with_scan s k (Scan who from until 0))
| scan_passes k who from until j : scans s k = Scan who from until j ->
    may_pass V (scans s k) (txns s j) = true \/
    who = Some j /\ match V with ScanSkipsOwnSlot => true | _ => has_committed (txns s j) end = true ->
    step V s None (with_scan s k (Scan who from until (S j)))

(* The holder of PRUNING: the collector, a recycler, or the commit that replaced a version. *)
| pruner_works k keep p : pruner_step V s k keep = Some p -> step V s None (with_pruner s p)
| collector_stops wm newer l : pruning s = Advance wm newer l -> step V s None (with_pruner s Nobody)
(* The code starts to recycle only on a chain with no intent. *)
| announce_to_recycle i vr : stage (txns s i) = Running -> has_seen s (txns s i) vr ->
    quiet s = true \/ V = Shipped -> pruning s = Nobody ->
    step V s (Some i) (with_txn (with_pruner s (Recycle i LoadFirst origin origin)) i
                         (claim (txns s i) Recycling origin vr))
| recycler_allocates i r h v a : pruning s = Recycle i r h v -> use (mem s) a = Unused ->
    step V s (Some i) (with_txn (with_pruner (with_mem s (mark (mem s) a (Claimed i))) Nobody) i
                         (claim (txns s i) TakeTimestamp a (under (txns s i))))
| recycler_unlinks i was h v next : pruning s = Unlink (Recycled i was) (PrevOf h) v next ->
    step V s (Some i)
      (with_txn (with_pruner (with_mem s (unlink (mem s) (PrevOf h) v next
                                            (evicted was (cells (mem s) v)) (Claimed i))) Nobody) i
         (claim (txns s i) TakeTimestamp v h))
| replacer_starts i : stage (txns s i) = PruneReplaced -> pruning s = Nobody ->
    step V s (Some i)
      (with_txn (with_pruner s (Unlink Replaced (PrevOf (mine (txns s i))) (under (txns s i)) origin)) i
         (goto (txns s i) Closed))
| pruner_unlinks why l v next after : pruning s = Unlink why l v next ->
    match why with
    | Superseded wm => after = Advance wm (Some (wts (cells (mem s) v))) l
    | WasAborted wm newer => after = Advance wm newer l /\ (load (mem s) l = v \/ V = PrunerStores)
    | Replaced => after = Nobody
    | Recycled _ _ => False
    end ->
    step V s None (with_pruner (with_mem s (unlink (mem s) l v next None Free)) after).

Inductive steps V (s : state) : state -> Prop :=
| no_steps : steps V s s
| one_more s1 who s2 : steps V s s1 -> step V s1 who s2 -> steps V s s2.

(* The chain starts as the origin alone. *)
Definition start (n : nat) :=
  State n 0 (fun _ => None)
        (Memory origin (set (fun _ => Cell 0 PENDING origin None) origin (Cell 0 COMMITTED origin (Some 0)))
                (set (fun _ => Unused) origin Linked))
        0 (fun _ => Txn Closed 0 0 origin origin) (fun _ => Look 0 NoLook)
        (fun _ => Scan None 0 0 0) Nobody (set (fun _ => None) 0 (Some 0)).

Definition reachable V s := exists n, steps V (start n) s.
