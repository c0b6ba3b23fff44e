#!/bin/sh
# Checks the Coq proofs from scratch, in a temporary directory. Fails unless every
# theorem and example in coq/Statements.v has a proof that rests on no assumption.
set -eu

if ! command -v coqc >/dev/null; then
    echo "coqc not found. On Debian: apt-get install coq" >&2
    exit 2
fi

sources=$(dirname "$0")/coq
build=$(mktemp -d)
trap 'rm -rf "$build"' EXIT
cp "$sources"/_CoqProject "$sources"/*.v "$build"
cd "$build"

# _CoqProject lists the files in dependency order.
for file in $(grep '\.v$' _CoqProject); do
    echo "coqc $file"
    coqc -Q . MSTO "$file"
done

# The list comes from the statements, so one that lacks a proof cannot be overlooked.
names=$(sed -En 's/^Definition ((theorem|example)_[A-Za-z0-9_]*).*/\1/p' Statements.v)
if [ -z "$names" ]; then
    echo "Statements.v states nothing" >&2
    exit 1
fi

{
    echo "From MSTO Require Import Statements Theorems Examples."
    for name in $names; do
        echo "Definition checked_$name : Statements.$name := proof_of_$name."
        echo "Redirect \"$name\" Print Assumptions checked_$name."
    done
} >Audit.v
coqc -Q . MSTO Audit.v

failed=0
for name in $names; do
    assumptions=$(cat "$name.out")
    echo "$name: $assumptions"
    [ "$assumptions" = "Closed under the global context" ] || failed=1
done
if [ "$failed" = 1 ]; then
    echo "FAILED: a proof rests on an assumption" >&2
    exit 1
fi
echo "All proofs check, with no assumptions."
