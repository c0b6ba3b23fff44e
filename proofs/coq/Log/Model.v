(* The store's redo log, laid over the protocol of Protocol/Model.v. It adds no step, and
   forbids none. This file holds definitions only; Statements.v says what is proved. *)

From MSTO.Protocol Require Export Model Statements.

(* The store that we ship, and broken ones that the examples refute. *)
Inductive store := AsBuilt | AppendsLate | ReplaysOverCheckpoint.

(* [kept o] says whether the store keeps object [o]. A record has the final value of each
   kept object that its commit writes. The store leaves out a record that is empty. *)
Record record := Rec { stamp_of : stamp; changes : obj -> option value }.

Definition record_of (kept : obj -> bool) s i :=
  let t := ts (txns s i) in
  Rec t (fun o => match kept o, writes s o i with
                  | true, Some _ => Some (val (chains s o) t)
                  | _, _ => None
                  end).

(* The append is the point of no return: it comes before any version is marked committed. *)
Definition has_appended W (T : txn) :=
  match W, phase T with
  | _, Committed => true
  | AppendsLate, _ => false
  | _, _ => commits T
  end.

(* [logged W init kept s log]: a run of the protocol has led to [s], and has written [log]. *)
Inductive logged W init kept : state -> list record -> Prop :=
| nothing_yet : logged W init kept (start init) []
| goes_on s log i next :
    logged W init kept s log -> work Shipped i s next \/ choice i s next ->
    logged W init kept next
      (if has_appended W (txns next i) && negb (has_appended W (txns s i))
       then log ++ [record_of kept next i] else log).

(* To capture a write, a commit finds the value that it replaces, by a final read below its
   timestamp. To the protocol, a blind write of [x] is then the update "whatever it was, [x]". *)
Definition captures_wait (kept : obj -> bool) s :=
  forall i o x, kept o = true -> writes s o i <> Some (Put x).

(* Recovery applies the records in the order of the log, not of their timestamps. It skips
   those that the checkpoint has already, which is a snapshot at time [c]. *)
Definition replay W (c : stamp) (checkpoint : obj -> value) (log : list record) (o : obj) : value :=
  fold_left (fun x r =>
               match changes r o with
               | Some y => if match W with ReplaysOverCheckpoint => true | _ => c <? stamp_of r end
                           then y else x
               | None => x
               end) log (checkpoint o).
