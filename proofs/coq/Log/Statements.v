(* Everything that is proved of the log, in terms of Model.v and of the protocol's
   Model.v and Statements.v, which says how to read the notation.

   [s] is the state at a crash. [prefix ++ lost] is the log, of which only [prefix] has
   reached the disk. [c] is the time of the checkpoint, or 0 if there is none. *)

From MSTO.Log Require Import Model.

(** * Vocabulary *)

Definition is_in (log : list record) (t : stamp) := existsb (fun r => stamp_of r =? t) log.

(* The commit at [t] is in the checkpoint, or in the prefix. *)
Definition survives c prefix t := (t <=? c) || is_in prefix t.

(* The serial run of the survivors alone, as if the other commits had never been. *)
Definition rerun init s c prefix :=
  serial init (State (clock s) (fun t => if survives c prefix t then owner s t else None)
                     (chains s) (txns s) (reads s) (writes s) (stages s)).

(* A checkpoint holds what a snapshot at [c] reads, which theorem_5_opacity gives. At
   time 0 that is the initial values. *)
Definition recovered W init s c prefix := replay W c (fun o => snd (serial init s c o)) prefix.

(* Run one at a time, the survivors read just what they really read, and leave just the
   values that recovery gives. So no commit is there in part, or without one that it saw. *)
Definition recovers_serializably W init (kept : obj -> bool) s c prefix :=
  (forall i o v x, commits (txns s i) = true -> survives c prefix (ts (txns s i)) = true ->
     has_read s i o v x -> (v, x) = rerun init s c prefix (ts (txns s i) - 1) o) /\
  (forall o, kept o = true -> recovered W init s c prefix o = snd (rerun init s c prefix (clock s) o)).

(** * 9. The log *)

(* Every prefix of the log replays to a serializable state, over any checkpoint. *)
Definition theorem_9_every_prefix_is_serializable :=
  forall init kept s prefix lost c,
    logged AsBuilt init kept s (prefix ++ lost) -> captures_wait kept s -> c <= clock s ->
    recovers_serializably AsBuilt init kept s c prefix.

(* The whole log gives the state that all the commits have left. *)
Definition loses_nothing init (kept : obj -> bool) s c log :=
  forall o, kept o = true -> recovered AsBuilt init s c log o = snd (serial init s (clock s) o).

Definition theorem_9_the_whole_log_loses_nothing :=
  forall init kept s log c, logged AsBuilt init kept s log -> captures_wait kept s -> c <= clock s ->
    loses_nothing init kept s c log.

(* The log has a record for each commit, from its point of no return, and for nothing else.
   The present has reached them all, so a checkpoint that is taken now makes them needless. *)
Definition theorem_9_the_log_holds_the_commits :=
  forall init kept s log t, logged AsBuilt init kept s log ->
    (is_in log t = true <-> exists i, commits (txns s i) = true /\ ts (txns s i) = t) /\
    (is_in log t = true -> t <= clock s).

(* Whatever anyone has read is an initial value, or in the log already. So a sync that
   follows a read covers what was read. *)
Definition theorem_9_what_is_read_is_logged :=
  forall init kept s log i o v x, logged AsBuilt init kept s log -> has_read s i o v x ->
    v = first_wts (init o) \/ is_in log v = true.

(** * Runs. Every object starts at 10, and is kept. *)

Definition all : obj -> bool := fun _ => true.

(* The survivors need not be the lowest timestamps. The commit at 2 writes 11 to object 0, and
   the one at 3 writes 12 to object 1. The second appends first, and alone survives. *)
Definition example_log_out_of_timestamp_order :=
  exists s first second, logged AsBuilt tens all s [first; second] /\ captures_wait all s /\
    stamp_of first = 3 /\ stamp_of second = 2 /\
    map (recovered AsBuilt tens s 0 [first]) [0; 1] = [Some 10; Some 12] /\
    map (recovered AsBuilt tens s 0 [first; second]) [0; 1] = [Some 11; Some 12].

(* A commit appends only after marking its versions. Another reads one, and appends first. *)
Definition example_append_after_marking :=
  exists s log, logged AppendsLate tens all s log /\ captures_wait all s /\
    ~ recovers_serializably AppendsLate tens all s 0 log.

(* Blind writes do not wait for what they replace. The older is appended last, and wins. *)
Definition example_capture_without_waiting :=
  exists s log, logged AsBuilt tens all s log /\ ~ loses_nothing tens all s 0 log.

(* Recovery applies a record that the checkpoint has, and so undoes half of a later commit. *)
Definition example_replay_over_the_checkpoint :=
  exists s first second, logged ReplaysOverCheckpoint tens all s [first; second] /\ captures_wait all s /\
    clock s = 3 /\ ~ recovers_serializably ReplaysOverCheckpoint tens all s 3 [first].
