"""Time proved digits against an earlier checkout and a bare power series, as a Markdown table.

python validation/panel.py CHECKOUT [--rows NAME …] [--slow] [--published FILE] [--limit SECONDS]

Each is the processor time of `solve` in a process of its own, or the best of a few short runs.
The checkout is stopped at a limit, so a large gain may be shown only as a bound. A run of all
the rows rewrites the table in docs/benchmarks.md.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from measuring import duration, publish, table

HERE = Path(__file__).resolve().parent
HALF_LINE = {"interval": (0, "inf")}
POLYNOMIALS = [{"q": "x^4"}, {"q": "x^2+x^3+x^4"}]
MATHIEU = {"q": "10cos(2x)", "interval": (0, "pi")}
RATIONAL = [
    {"q": "x^2+x^2/(1+x^2)"},
    {"q": "-1/x+x+2/x^2", **HALF_LINE},
    {"q": "1000(1/x^12-2/x^6)", **HALF_LINE},
    {"q": "25x^2", "p": "1-x^2", "interval": (-1, 1)},
]
OTHERS = [MATHIEU, {"q": "-10exp(-x^2)"}, {"q": "-2exp(-x/10)/x", **HALF_LINE}]
PANEL = POLYNOMIALS + RATIONAL + OTHERS
BARRIERS = [
    {"q": "(x^2-2500)^2"},
    {"q": "-0.001sech(x)^2"},
    {"q": "1e10 if abs(x)<1 else 0", "interval": (-2, 3)},
]
REPEAT_SECONDS = 0.4
TURNS, SHORT_SECONDS = 4, 2.5
LONGEST = 900
MEDIAN_LIMIT = 2.0  # a run that is stopped still counts as above the median
SCATTER = 1.1  # of two timings of the same work
# Each request is timed in a fork, which spares the imports and shares no cache with the last.
# The clock of the process moves only by ticks while its timer runs; that of the thread is exact.
TIMER = """
import json, os, resource, signal, sys, time, hpsinc
from power_series import lopsided_ground_state, quartic_ground_state
hpsinc.solve("x^2", prove=True)
for line in sys.stdin:
    setup, statement, limit, repeat = json.loads(line)
    if not os.fork():
        exec(setup)
        signal.setitimer(signal.ITIMER_VIRTUAL, limit)
        times = []
        while not times or sum(times) < repeat:
            start = time.thread_time()
            exec(statement)
            times.append(time.thread_time() - start)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        print(min(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, flush=True)
        os._exit(0)
    if status := os.wait()[1]:
        print("stopped" if os.WIFSIGNALED(status) else "refused", flush=True)
"""
OPINION = """
from hpsinc.problem.analysis import analyse
from hpsinc.shooting.counting.opinion import doubted
from hpsinc.sinc.convergence import converge
equation = analyse(hpsinc.Problem(**{!r}))
levels = converge(equation, [0], 30)
"""


@dataclass(frozen=True)
class Timing:
    """If the work is not `done`, it was refused, or was stopped after `seconds`."""

    seconds: float
    done: bool = True
    megabytes: float = 0.0

    def __str__(self) -> str:
        if self.done:
            return duration(self.seconds)
        return f"over {duration(self.seconds)}" if self.seconds else "refused"


@cache
def timer(checkout: Path) -> subprocess.Popen:
    """It ends when this process closes its input."""
    paths = {"PYTHONPATH": f"{checkout}{os.pathsep}{HERE}", "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    return subprocess.Popen(
        [sys.executable, "-c", TIMER], cwd=checkout, env=os.environ | paths, text=True, **pipes
    )


@cache
def timing(
    checkout: Path, statement: str, limit: float, repeat: float = REPEAT_SECONDS, setup: str = ""
) -> Timing:
    process = timer(checkout)
    print(json.dumps([setup, statement, limit, repeat]), file=process.stdin, flush=True)
    match process.stdout.readline().split():
        case [seconds, megabytes]:
            return Timing(float(seconds), megabytes=float(megabytes))
        case [outcome]:
            return Timing(limit if outcome == "stopped" else 0.0, done=False)
    raise SystemExit(f"hpsinc cannot be run from {checkout}")


def solving(problem: dict, digits: int, index: int = 0, prove: bool = True) -> str:
    return f"hpsinc.solve(hpsinc.Problem(**{problem!r}), {index}, digits={digits}, prove={prove})"


def ours(statement: str, setup: str = "") -> Timing:
    return (
        timing(HERE.parent, statement, LONGEST, setup=setup)
        if setup
        else timing(HERE.parent, statement, LONGEST)
    )


def side_by_side(*works: tuple[Path, str, float]) -> list[Timing]:
    """The machine's speed drifts, so short runs take turns, and the best of each counts."""
    best = [timing(*work) for work in works]
    for turn in range(1, TURNS):
        for n, (work, known) in enumerate(zip(works, best, strict=True)):
            if known.done and known.seconds < SHORT_SECONDS:
                again = timing(*work, setup=f"# turn {turn}")
                best[n] = again if again.done and again.seconds < known.seconds else known
    return best


def row(work: str, mine: Timing, peer: str, theirs: Timing | None, goal: str, met: bool) -> list:
    ratio = ""
    if theirs and theirs.seconds and mine.done:
        gain = theirs.seconds / mine.seconds
        ratio = f"{gain:.1f}× faster" if gain >= 1 else f"{1 / gain:.1f}× slower"
        ratio = ratio if theirs.done else f"over {ratio}"
    verdict = "met" if met and mine.done else "**missed**"
    return [work, mine, peer, theirs or "", ratio, f"{goal}: {verdict}"]


def name(problem: dict, digits: int, index: int = 0) -> str:
    p = f", p = `{problem['p']}`" if "p" in problem else ""
    return f"`{problem['q']}`{p}{f', k = {index}' if index else ''}, {digits} digits"


def faster(options: argparse.Namespace, problem: dict, digits: int, gain: int, index: int = 0):
    statement = solving(problem, digits, index)
    limit = max(options.limit, SCATTER * gain * ours(statement).seconds)
    mine, theirs = side_by_side(
        (HERE.parent, statement, LONGEST), (options.checkout, statement, limit)
    )
    met = theirs.seconds >= gain * mine.seconds
    return row(name(problem, digits, index), mine, "checkout", theirs, f"{gain}× faster", met)


def within(options: argparse.Namespace, problem: dict, seconds: int, index: int = 0) -> list:
    statement = solving(problem, 30, index)
    mine, theirs = ours(statement), timing(options.checkout, statement, options.limit)
    met = mine.seconds < seconds
    return row(name(problem, 30, index), mine, "checkout", theirs, f"under {seconds} s", met)


def beside_series(problem: dict, digits: int) -> list:
    series = "quartic" if problem["q"] == "x^4" else "lopsided"
    statements = solving(problem, digits), f"{series}_ground_state({digits})"
    mine, theirs = side_by_side(*((HERE.parent, statement, LONGEST) for statement in statements))
    work = f"{name(problem, digits)} ({mine.megabytes:.0f} MB)"
    met = mine.seconds <= 4 * theirs.seconds and mine.megabytes < 1024
    return row(work, mine, "its power series", theirs, "within 4×, under 1 GB", met)


def published(options: argparse.Namespace) -> Iterator[list]:
    if not options.published:
        return
    names = ("q", "p", "w", "interval", "left", "right", "breakpoints")
    statements = [
        solving({key: entry[key] for key in names if key in entry}, 100)
        for entry in json.loads(options.published.read_text())
        if not entry.get("out_of_scope") and entry.get("count", 1)
    ]

    def median(checkout: Path) -> Timing:
        found = [timing(checkout, statement, MEDIAN_LIMIT, 0) for statement in statements]
        seconds = statistics.median(t.seconds if t.done else MEDIAN_LIMIT for t in found)
        return Timing(seconds, done=seconds < MEDIAN_LIMIT)

    mine, theirs = median(HERE.parent), median(options.checkout)
    work = f"{len(statements)} published problems, 100 digits, median"
    yield row(work, mine, "checkout", theirs, "5× faster", theirs.seconds >= 5 * mine.seconds)


def hundred(options: argparse.Namespace) -> Iterator[list]:
    for problem in PANEL:
        yield faster(
            options, problem, 100, 2 if problem in POLYNOMIALS else 3 if problem is MATHIEU else 6
        )


def three_hundred(_: argparse.Namespace) -> Iterator[list]:
    for problem in PANEL:
        mine, fewer = ours(solving(problem, 300)), ours(solving(problem, 100))
        met = mine.seconds <= max(10 * fewer.seconds, 3)
        yield row(name(problem, 300), mine, "its 100 digits", fewer, "within 10×, or 3 s", met)


def polynomials(_: argparse.Namespace) -> Iterator[list]:
    for problem in POLYNOMIALS:
        yield beside_series(problem, 1000)


def hard(options: argparse.Namespace) -> Iterator[list]:
    yield faster(options, {"q": "x^4"}, 30, 10, index=1000)
    yield within(options, {"q": "-2/x", **HALF_LINE}, 2, index=100)
    for problem in BARRIERS:
        yield within(options, problem, 1)


def unproved(options: argparse.Namespace) -> Iterator[list]:
    for problem in PANEL:
        statement = solving(problem, 100, prove=False)
        mine, proved, theirs = side_by_side(
            (HERE.parent, statement, LONGEST),
            (HERE.parent, solving(problem, 100), LONGEST),
            (options.checkout, statement, options.limit),
        )
        opinion = ours(
            "doubted(equation, levels, [])",
            OPINION.format(problem),
        )
        met = mine.seconds <= SCATTER * min(proved.seconds, theirs.seconds + opinion.seconds)
        goal = f"no slower than proved ({proved}), or than that and a second opinion ({opinion})"
        yield row(f"{name(problem, 100)}, unproved", mine, "checkout", theirs, goal, met)


def thousand(_: argparse.Namespace) -> Iterator[list]:
    for problem in RATIONAL + OTHERS:
        mine, seconds = ours(solving(problem, 1000)), 15 if problem in RATIONAL else 120
        yield row(name(problem, 1000), mine, "", None, f"{seconds} s", mine.seconds <= seconds)


def ten_thousand(_: argparse.Namespace) -> Iterator[list]:
    yield beside_series({"q": "x^4"}, 10_000)


QUICK = (published, hundred, three_hundred, polynomials, hard, unproved)
SLOW = (thousand, ten_thousand)


def summary() -> str:
    rows = []
    for digits in (100, 300, 1000):
        times = [ours(solving(problem, digits)).seconds for problem in PANEL]
        rows.append([digits, duration(statistics.median(times)), duration(max(times))])
    return table(["proved digits", "the panel's median", "its worst"], rows)


def main() -> None:
    rows = {work.__name__: work for work in QUICK + SLOW}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=lambda path: Path(path).resolve())
    parser.add_argument("--rows", nargs="+", choices=rows, help="only these")
    parser.add_argument("--slow", action="store_true", help="also the rows that take minutes")
    parser.add_argument("--published", type=Path, help="a file as for published.py")
    parser.add_argument("--limit", type=float, default=8, help="seconds for a run of the checkout")
    options = parser.parse_args()
    chosen = [rows[key] for key in options.rows] if options.rows else QUICK + SLOW * options.slow
    header, found = ["work", "time", "against", "its time", "ratio", "goal"], []
    for work in chosen:
        for cells in work(options):
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)
            found.append(cells)
    if options.slow and options.published and not options.rows:
        publish("benchmarks.md", "panel", f"{summary()}\n\n{table(header, found)}")


if __name__ == "__main__":
    main()
