"""Compare hpsinc with a file of published eigenvalues. docs/validation.md gives the format.

python validation/published.py FILE [--prove] [--backend float64] [--only TEXT]
"""

import argparse
import ast
import json
import operator
import statistics
import sys
import time
from collections import Counter
from decimal import Decimal
from pathlib import Path

import mpmath

import hpsinc
from hpsinc.backends.precision import to_fraction
from hpsinc.proof.bracket import prove_enclosure
from hpsinc.proof.shots import FalseClaimError

CLOSED_FORM_INDICES = (0, 1, 2, 9, 24)
OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def closed_form(text: str, k: int) -> mpmath.mpf:
    """Evaluated apart from hpsinc's own parser."""

    def value(node: ast.expr) -> mpmath.mpf:
        match node:
            case ast.Constant(number):
                return mpmath.mpf(str(number))
            case ast.Name(name):
                return {"k": mpmath.mpf(k), "pi": +mpmath.pi}[name]
            case ast.UnaryOp(ast.USub(), operand):
                return -value(operand)
            case ast.BinOp(left, op, right):
                return OPERATORS[type(op)](value(left), value(right))
            case ast.Call(ast.Name("log"), [argument]):
                return mpmath.log(value(argument))
        raise ValueError(f"cannot evaluate {text}")

    return value(ast.parse(text, mode="eval").body)


def references(entry: dict) -> list[tuple[int, mpmath.mpf, mpmath.mpf, int]]:
    """Index, value, its uncertainty and its significant digits."""
    found = []
    printed = entry.get("eigenvalues") or {}
    for index, text in printed.items():
        _, digits, exponent = Decimal(text).as_tuple()
        exact = text.lstrip("-").isdigit()
        slack = mpmath.mpf(0) if exact else mpmath.mpf(10) ** exponent
        found.append((int(index), mpmath.mpf(text), slack, len(digits)))
    if entry.get("exact"):
        indices = {*CLOSED_FORM_INDICES, *map(int, printed)}
        existing = sorted(k for k in indices if k < entry.get("count", k + 1))
        found += [(k, closed_form(entry["exact"], k), mpmath.mpf(0), 0) for k in existing]
    return found


def problem_of(entry: dict) -> hpsinc.Problem:
    names = ("p", "w", "interval", "left", "right", "breakpoints")
    return hpsinc.Problem(entry["q"], **{name: entry[name] for name in names if name in entry})


def count_verdict(problem: hpsinc.Problem, count: int) -> str:
    try:
        hpsinc.solve(problem, count, digits=15)
    except hpsinc.NoSuchEigenvalueError as error:
        return "right" if error.count == count else "wrong"
    except hpsinc.HpsincError:
        return "refused"
    return "wrong"


def is_refuted(level: hpsinc.Eigenvalue) -> bool:
    """Whether a proved count puts the eigenvalue outside the level's value ± error."""
    value, error = to_fraction(level.value), to_fraction(level.error)
    try:
        prove_enclosure(level.problem, level.index, value - error, value + error)
    except hpsinc.HpsincError as failure:
        return isinstance(failure, FalseClaimError)
    return False


def proof_verdict(problem: hpsinc.Problem, level: hpsinc.Eigenvalue) -> str:
    """Whether the level's own value ± error is a proved enclosure."""
    value, error = to_fraction(level.value), to_fraction(level.error)
    try:
        prove_enclosure(problem, level.index, value - error, value + error)
    except hpsinc.ProofError as failure:
        return "MISSES its enclosure" if is_refuted(level) else f"unproved: {failure}"
    return "proved"


def check_values(entry: dict, options: argparse.Namespace, tally: Counter, times: list) -> None:
    problem, verdicts, known = problem_of(entry), set(), {}
    wanted = references(entry)
    digits = max([30, *(reference[3] + 1 for reference in wanted)])
    request = {"digits": digits} if options.backend == "mpmath" else {"backend": "float64"}
    for index, value, slack, _ in wanted:
        start, proof = time.perf_counter(), ""
        try:
            level = known.get(index) or hpsinc.solve(problem, index, **request)[0]
        except hpsinc.HpsincError as error:
            verdict, shown = "refused", str(error)
        else:
            verdict = "right" if abs(level.value - value) <= level.error + slack else "wrong"
            shown = str(level)[:34]
            # The prover shares no numerics with the solver, so it can settle a disagreement.
            if verdict == "wrong" and proof_verdict(problem, level) == "proved":
                verdict, shown = "right, source off", f"{shown} by {float(level.value - value):.1e}"
        seconds = time.perf_counter() - start
        if not verdicts:
            times.append(seconds)
        if verdict != "refused" and index not in known:
            known[index] = level
            if options.prove:
                proof = proof_verdict(problem, level)
                tally["values " + proof.partition(":")[0]] += 1
        verdicts.add(verdict.partition(",")[0])
        tally[f"values {verdict}"] += 1
        print(f"{entry['name']:46} {index:4} {verdict:8} {seconds:7.3f} s  {shown}  {proof}")
    if wanted:
        tally["problems with values"] += 1
        tally["problems solved at every index"] += verdicts == {"right"}
    if "count" in entry:
        verdict = count_verdict(problem, entry["count"])
        tally[f"counts {verdict}"] += 1
        print(f"{entry['name']:46} count {entry['count']}: {verdict}")


def check_refusal(entry: dict, tally: Counter) -> None:
    if "other" in (entry["left"], entry["right"]):
        tally["out of scope, cannot be stated"] += 1
        return
    try:
        hpsinc.solve(problem_of(entry))
    except hpsinc.HpsincError as error:
        tally["out of scope, refused"] += 1
        print(f"{entry['name']:46} refused, rightly: {error}")
    else:
        tally["out of scope, wrong"] += 1
        print(f"{entry['name']:46} wrong: solved, though out of scope")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--prove", action="store_true")
    parser.add_argument("--backend", choices=("mpmath", "float64"), default="mpmath")
    parser.add_argument("--only", default="", help="only problems whose name has this text")
    options = parser.parse_args()
    mpmath.mp.dps = 500
    tally, times = Counter(), []
    for entry in json.loads(options.file.read_text()):
        if options.only not in entry["name"]:
            continue
        if entry.get("out_of_scope"):
            check_refusal(entry, tally)
        else:
            check_values(entry, options, tally, times)
    for name, count in sorted(tally.items()):
        print(f"{name}: {count}")
    if times:
        print(
            f"time for a problem's first value: median {statistics.median(times):.3f} s, ", end=""
        )
        print(f"longest {max(times):.1f} s")
    return any("wrong" in name or "MISSES" in name for name in tally)


if __name__ == "__main__":
    sys.exit(main())
