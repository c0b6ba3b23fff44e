#!/bin/sh
# Checks the Coq proofs from scratch, in a temporary directory. Fails unless every theorem
# and example in each coq/*/Statements.v has a proof that rests on no assumption.
set -eu

if ! command -v coqc >/dev/null; then
    echo "coqc not found. On Debian: apt-get install coq" >&2
    exit 2
fi

build=$(mktemp -d)
trap 'rm -rf "$build"' EXIT
(cd "$(dirname "$0")/coq" && tar cf - _CoqProject */*.v) | tar xf - -C "$build"
cd "$build"

for file in */*.v; do
    if ! grep -qxF "$file" _CoqProject; then
        echo "FAILED: _CoqProject does not list $file" >&2
        exit 1
    fi
done

# _CoqProject lists the files in dependency order.
for file in $(grep '\.v$' _CoqProject); do
    echo "coqc $file"
    coqc -noglob -Q . MSTO "$file"
done

for folder in */; do
    part=${folder%/}
    # The list comes from the statements, so one that lacks a proof cannot be overlooked.
    names=$(sed -En 's/^Definition ((theorem|example)_[A-Za-z0-9_]*).*/\1/p' "$part/Statements.v")
    if [ -z "$names" ]; then
        echo "FAILED: $part/Statements.v states nothing" >&2
        exit 1
    fi

    # One term holds all the proofs, so the lemmas that they share are searched once.
    {
        echo "From MSTO.$part Require Import Statements Theorems Examples."
        echo "Definition everything := (tt"
        for name in $names; do
            echo "  , (proof_of_$name : MSTO.$part.Statements.$name)"
        done
        echo ")."
        echo "Print Assumptions everything."
    } >Audit.v
    assumptions=$(coqc -noglob -Q . MSTO Audit.v)
    if [ "$assumptions" != "Closed under the global context" ]; then
        printf 'FAILED: a proof in %s rests on an assumption\n%s\n' "$part" "$assumptions" >&2
        exit 1
    fi
    for name in $names; do
        echo "proved $part.$name"
    done
done
echo "All proofs check, with no assumptions."
