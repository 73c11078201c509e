"""Record what hpsinc answers to a fixed corpus of requests, and compare two such records.

python validation/corpus.py record OUT.jsonl [--published FILE] [--only TEXT] [--workers N]
python validation/corpus.py compare BEFORE.jsonl AFTER.jsonl

A change that should alter no result is checked by recording before and after it. Each request runs
in a fork, and so shares no cache with the last. Times are single runs, so repeat a slow one.
"""

import argparse
import gc
import importlib
import json
import logging
import multiprocessing
import pkgutil
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import mpmath
import numpy as np

import hpsinc
from hpsinc import Problem, Tabulated
from hpsinc.testing import classical_problems

from draws import draw
from panel import BARRIERS, PANEL
from published import problem_of, references

DRAWS, SEED = 300, 7
STORED_DIGITS = 330  # more than any request here asks for
# A request is listed as slower if it passes both.
SLOWER_RATIO, SLOWER_SECONDS = 1.5, 0.02
HALF_LINE, CELL = (0, "inf"), (0, "2pi")

# Each number in an answer comes with its error.
Answer = list[tuple[object, object]]
Requests = Iterator[tuple[str, Callable[[], Answer]]]
REQUESTS: dict[str, Callable[[], Answer]] = {}


def levels(problem: Callable[[], Problem], index: object = 0, **options: object) -> Answer:
    return [(level.value, level.error) for level in hpsinc.solve(problem(), index, **options)]


def integrals(problem: Callable[[], Problem], operator: str, x: str, digits: int) -> Answer:
    """u, u', an expectation and an element off the diagonal."""
    low, high = hpsinc.solve(problem(), [0, 1], digits=digits)
    numbers = [low.eigenfunction(x), high.eigenfunction(x, 1), high.expectation(operator)]
    numbers.append(low.matrix_element(operator, high))
    array = high.eigenfunction(np.array([float(x)]))[0]
    return [(number, mpmath.mpf(10) ** -digits) for number in numbers] + [(array, 1e-11)]


def stated(q: object, **arguments: object) -> Callable[[], Problem]:
    return partial(Problem, q, **arguments)


def _morse_table(rows: int, kind: str) -> Problem:
    r = np.linspace(0.8, 9, rows)
    return Problem(Tabulated(r, 60 * (1 - np.exp(-0.9 * (r - 2))) ** 2, kind=kind))


def _ring_table() -> Problem:
    x = np.linspace(0, 6, 25)
    return Problem(Tabulated(x, np.round(3 * np.cos(np.pi * x / 3), 6), kind="linear"), phase=1)


def _sampled(function: Callable) -> Callable:
    return lambda x: function(mpmath.mpmathify(x))


TABLES = {
    "cubic, 40 rows": partial(_morse_table, 40, "cubic"),
    "linear, 200 rows": partial(_morse_table, 200, "linear"),
    "linear, 5 rows": partial(_morse_table, 5, "linear"),
    "periodic": _ring_table,
    "w zero on a stretch": stated(0, w="1 if x > 0.5 else 0", interval=(0, 1)),
}
PERIODIC = {
    "mathieu": stated("10cos(2x)", interval=(0, "pi"), periodic=True),
    "transmon": stated("-50cos(x)", p=4, interval=CELL, phase="0.6pi"),
    "two harmonics": stated("3cos(x) + sin(2x)", interval=CELL, phase="pi"),
    "varying p": stated("cos(x)", p="2 + sin(x)", interval=CELL, phase=1),
    "kronig-penney": stated("10 if x < 0.3 else 0", interval=(0, 1), phase=2),
    "comb": stated("4delta(x - 0.5)", interval=(0, 1), phase=1),
    "sawtooth": stated("5x", interval=(0, 1), periodic=True),
    "sampled": stated(_sampled(lambda x: mpmath.exp(mpmath.sin(x))), interval=CELL, phase=1),
}
CLUSTERS = {
    "double well": stated("(x^2 - 36)^2"),
    "coffey-evans": stated("-60cos(2x) + 900sin(2x)^2", interval=("-pi/2", "pi/2")),
    "five wells": stated("30cos(x)", interval=(0, "10pi")),
    "twenty wells": stated("cos(x)", interval=(0, "40pi")),
    "twenty deep wells": stated("100cos(x)", interval=(0, "40pi")),
    "square wells": stated("10sign(sin(x))", interval=(0, "12pi")),
}
TAILS = {
    "barely bound": stated("-0.001sech(x)^2"),
    "inverse cube": stated("-30/(1 + x^2)^(3/2)"),
    "yukawa": stated("-2exp(-x/10)/x", interval=HALF_LINE),
    "algebraic": stated(0, w="1/(1 + x^2)^2"),
    "logarithm": stated("log(x)", interval=HALF_LINE),
    "sampled": stated(_sampled(lambda x: -12 * mpmath.sech(x) ** 2)),
    "delta": stated("x^2 - 3delta(x - 0.5)"),
}
INTEGRALS = {
    "oscillator": (stated("x^2"), "x^3 + x^2", "0.7"),
    "hydrogen": (stated("-2/x", interval=HALF_LINE), "1/x", "2.5"),
    "legendre": (stated(0, p="1 - x^2", interval=(-1, 1)), "exp(x)", "0.3"),
    "square well": (stated("-20 if abs(x) < 1 else 0"), "cos(x) + x", "1.5"),
    "far tail": (stated("x^4"), "exp(x)", "6"),
    "delta": (TAILS["delta"], "x", "0.75"),
    "sampled": (TAILS["sampled"], "tanh(x)", "0.5"),
    "table": (TABLES["cubic, 40 rows"], "x", "2.1"),
    "transmon": (PERIODIC["transmon"], "sin(x)", "0.5"),
    "kronig-penney": (PERIODIC["kronig-penney"], "x", "0.6"),
}


def requests(published: Path | None) -> Requests:
    for entry in json.loads(published.read_text()) if published else []:
        if not entry.get("out_of_scope") and (wanted := references(entry)):
            index = min(index for index, *_ in wanted)
            yield f"published {entry['name']}", partial(levels, partial(problem_of, entry), index)
    for known in classical_problems():
        problem = partial(getattr, known, "problem")
        yield f"catalogue {known.name}", partial(levels, problem, range(len(known.spectrum)))
    for arguments in PANEL + BARRIERS:
        for digits, prove in ((30, False), (100, False), (100, True), (300, True)):
            name = f"panel {arguments['q']}, {digits} digits{', proved' * prove}"
            yield name, partial(levels, stated(**arguments), digits=digits, prove=prove)
    groups = {"table": TABLES, "periodic": PERIODIC, "cluster": CLUSTERS, "tail": TAILS}
    for group, problems in groups.items():
        index = 0 if group == "tail" else range(3)
        for name, problem in problems.items():
            yield f"{group} {name}", partial(levels, problem, index, digits=20)
            yield f"{group} {name}, doubles", partial(levels, problem, index, backend="float64")
    for name, (problem, operator, x) in INTEGRALS.items():
        yield f"integrals {name}", partial(integrals, problem, operator, x, 20)
    for number in range(DRAWS):
        case = draw(SEED, number)
        yield f"draw {number}", partial(levels, case.problem, case.indices, **case.options)


class _Route(logging.Handler):
    """Collects the methods that had a turn, and their nominal work, from the solver's log."""

    def __init__(self) -> None:
        super().__init__()
        self.methods: dict[str, float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if method := getattr(record, "method", None):
            self.methods[method] = self.methods.get(method, 0.0) + record.work


def _recorded(name: str) -> dict:
    route, log = _Route(), logging.getLogger("hpsinc")
    log.addHandler(route)
    log.setLevel(logging.INFO)
    start, answer, verdict = time.process_time(), [], "solved"
    try:
        answer = REQUESTS[name]()
    except hpsinc.NoSuchEigenvalueError as error:
        verdict = f"{error.count} levels"
    except hpsinc.HpsincError as error:
        verdict = f"refused: {error}"
    except Exception as error:
        verdict = f"crashed: {error!r}"
    seconds = time.process_time() - start
    with mpmath.workdps(STORED_DIGITS):
        values = [[str(mpmath.mpmathify(number)) for number in pair] for pair in answer]
    return {
        "name": name,
        "verdict": verdict,
        "values": values,
        "route": list(route.methods),
        "work": sum(route.methods.values()),
        "seconds": seconds,
    }


def record(out: Path, published: Path | None, only: list[str], workers: int) -> None:
    warnings.simplefilter("ignore", hpsinc.HpsincWarning)
    REQUESTS.update(r for r in requests(published) if any(text in r[0] for text in only))
    for module in pkgutil.walk_packages(hpsinc.__path__, "hpsinc."):
        if module.name.split(".")[1] not in ("__main__", "cli", "plots", "testing"):
            importlib.import_module(module.name)  # or each fork would time its own imports
    hpsinc.solve("x^2", prove=True)[0].expectation("x")
    gc.freeze()  # or a collection in a fork would copy, and time, the whole heap
    pool = multiprocessing.get_context("fork").Pool(workers, maxtasksperchild=1)
    with pool, out.open("w") as file:
        for row in pool.imap(_recorded, REQUESTS):
            print(json.dumps(row), file=file, flush=True)


def _fault(before: dict, after: dict) -> str:
    if before["verdict"].startswith(("refused", "crashed")):
        return after["verdict"] if after["verdict"].startswith("crashed") else ""
    if after["verdict"] != before["verdict"]:
        return f"was {before['verdict']}, is {after['verdict']}"
    with mpmath.workdps(STORED_DIGITS):
        for old, new in zip(before["values"], after["values"], strict=True):
            (one, one_error), (other, other_error) = (map(mpmath.mpmathify, x) for x in (old, new))
            if abs(one - other) > one_error + other_error:
                return f"was {mpmath.nstr(one, 40)}, is {mpmath.nstr(other, 40)}"
    return ""


def compare(*paths: Path) -> bool:
    """Whether every request that had an answer has the same one, within the two errors."""
    before, after = (
        {row["name"]: row for row in map(json.loads, path.read_text().splitlines())}
        for path in paths
    )
    pairs = [(before[name], row) for name, row in after.items() if name in before]
    faults = [f"{new['name']}: {fault}" for old, new in pairs if (fault := _fault(old, new))]
    alike = [(old, new) for old, new in pairs if old["verdict"] == new["verdict"]]
    for old, new in alike:
        was, now = old["seconds"], new["seconds"]
        if now > max(SLOWER_RATIO * was, was + SLOWER_SECONDS):
            print(f"slower: {new['name']}: {was:.3f} s, now {now:.3f} s, by {new['route']}")
    ratio = statistics.median(new["seconds"] / old["seconds"] for old, new in alike)
    print(*faults, sep="\n")
    print(f"{len(pairs)} requests, {len(faults)} changed; the median takes {ratio:.2f} of its time")
    return not faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    recording = commands.add_parser("record")
    recording.add_argument("out", type=Path)
    recording.add_argument("--published", type=Path, help="a file as for published.py")
    recording.add_argument("--only", nargs="+", default=[""], help="names that hold such a text")
    recording.add_argument("--workers", type=int, default=1)
    commands.add_parser("compare").add_argument("records", type=Path, nargs=2)
    options = parser.parse_args()
    if options.command == "compare":
        return not compare(*options.records)
    record(options.out, options.published, options.only, options.workers)
    return 0


if __name__ == "__main__":
    sys.exit(main())
