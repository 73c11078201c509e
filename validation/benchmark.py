"""Time hpsinc beside its peers, and rewrite the tables of docs/benchmarks.md.

python validation/benchmark.py [SECTION …]
"""

import math
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from unittest import mock

import flint
import mpmath
import pyslise

import hpsinc
from hpsinc.backends.precision import ball_precision, ball_to_mpf, bits_for, to_ball
from hpsinc.problem.analysis import analyse
from hpsinc.sinc.convergence import converge
from hpsinc.testing import assert_eigenvalues, regular_problems

from measuring import duration, machine, publish, table, timed
from power_series import quartic_ground_state

PAGE = "benchmarks.md"
COFFEY_EVANS = "900sin(2x)^2 - 60cos(2x)"
SPARE_DIGITS = 8


def agree(values: list, truths: list, digits: int) -> bool:
    """To `digits`; a level at zero is measured against the next one."""
    sizes = [abs(t) if abs(t) > 1e-9 else truths[1] for t in truths]
    tolerance = mpmath.mpf(10) ** -digits
    return len(values) == len(truths) and all(
        abs(mpmath.mpf(v) - t) <= tolerance * s
        for v, t, s in zip(values, truths, sizes, strict=True)
    )


def verified(work, truths: list, digits: int) -> float:
    seconds, values = timed(work)
    if not agree([getattr(v, "value", v) for v in values], truths, digits):
        raise SystemExit(f"a result does not have its {digits} digits")
    return seconds


def proved_levels(problem, count: int, digits: int) -> list:
    return [level.value for level in hpsinc.solve(problem, range(count), digits=digits, prove=True)]


def paper_blocks(truths: list, digits: int) -> tuple[int, dict]:
    """D⁻¹·A·D⁻¹ of each block, for the least N (in fives) that has all the levels to `digits`."""
    for n in range(30, 1000, 5):
        pencil = hpsinc.discretize("x^4", n, digits=digits + SPARE_DIGITS)
        if agree(pencil.eigenvalues(range(len(truths))), truths, digits):
            break
    blocks = {}
    with mpmath.workdps(digits + SPARE_DIGITS):
        for name, (a, d2) in pencil.split().items():
            scale = [1 / mpmath.sqrt(d2[i, i]) for i in range(a.rows)]
            rows = [[a[i, j] * s * t for j, t in enumerate(scale)] for i, s in enumerate(scale)]
            blocks[name] = mpmath.matrix(rows)
    return n, blocks


def by_eigsy(blocks: list, count: int, digits: int) -> list:
    with mpmath.workdps(digits + SPARE_DIGITS):
        return sorted(v for block in blocks for v in mpmath.eigsy(block, eigvals_only=True))[:count]


def by_flint(block, digits: int) -> list:
    with ball_precision(bits_for(digits + SPARE_DIGITS)):
        matrix = flint.acb_mat([[to_ball(entry) for entry in row] for row in block.tolist()])
        return [min(ball_to_mpf(value.real) for value in matrix.eig(algorithm="approx"))]


def by_pyslise(q, end: float, truths: list) -> float:
    """The fastest of its full and half-range solvers, at any tolerance, that has 12 digits."""
    times = []
    for tolerance in (1e-8, 1e-9, 1e-10, 1e-11, 1e-12, 1e-13):
        for kind, ends in ((pyslise.Pyslise, (-end, end)), (pyslise.PysliseHalf, (end,))):

            def work(kind=kind, ends=ends, tolerance=tolerance):
                return kind(q, *ends, tolerance=tolerance).eigenvaluesByIndex(0, 10, (0, 1))

            seconds, found = timed(work, 0.3)
            times += [seconds] * agree([value for _, value in found], truths, 12)
    return min(times)


def row(work: str, peer: str, ours: float, theirs: float) -> list[str]:
    gain = theirs / ours
    ratio = f"{gain:.{int(gain < 10)}f}× faster" if gain >= 1 else f"{1 / gain:.1f}× slower"
    return [work, peer, duration(ours), duration(theirs), ratio]


def against_peers() -> None:
    exact = quartic_ground_state(1020)
    ground = [mpmath.mpf(exact.numerator) / exact.denominator]
    twenty = proved_levels("x^4", 20, 55)
    rows = []

    n, blocks = paper_blocks(ground, 100)
    ours = verified(lambda: hpsinc.solve("x^4", digits=100), ground, 100)
    eigsy = verified(lambda: by_eigsy([blocks["even"]], 1, 100), ground, 100)
    work = "x⁴ ground state, 100 digits"
    rows.append(row(work, f"`mpmath.eigsy`, even block, N = {n}", ours, eigsy))
    theirs = verified(lambda: by_flint(blocks["even"], 100), ground, 100)
    rows.append(row(work, "`acb_mat.eig`, the same block", ours, theirs))
    with_proof = verified(lambda: hpsinc.solve("x^4", digits=100, prove=True), ground, 100)
    rows.append(row(f"{work}, proved", "`mpmath.eigsy`, unproved", with_proof, eigsy))

    n, both = paper_blocks(twenty, 50)
    ours = verified(lambda: hpsinc.solve("x^4", range(20), digits=50), twenty, 50)
    theirs = verified(lambda: by_eigsy(list(both.values()), 20, 50), twenty, 50)
    rows.append(
        row("x⁴, 20 levels, 50 digits", f"`mpmath.eigsy`, both blocks, N = {n}", ours, theirs)
    )

    ours = verified(lambda: hpsinc.solve("x^4", range(10), backend="float64"), twenty[:10], 12)
    theirs = by_pyslise(lambda x: x**4, 4.5, twenty[:10])
    rows.append(row("x⁴, 10 levels, float64", "pyslise", ours, theirs))

    def coffey_evans() -> hpsinc.Problem:
        return hpsinc.Problem(COFFEY_EVANS, interval=("-pi/2", "pi/2"))

    truths = proved_levels(coffey_evans(), 10, 20)
    ours = verified(lambda: hpsinc.solve(coffey_evans(), range(10), backend="float64"), truths, 12)
    theirs = by_pyslise(
        lambda x: 900 * math.sin(2 * x) ** 2 - 60 * math.cos(2 * x), math.pi / 2, truths
    )
    rows.append(row("Coffey–Evans β = 30, 10 levels, float64", "pyslise", ours, theirs))

    def by_series() -> list:
        value: Fraction = quartic_ground_state(1000)
        return [mpmath.mpf(value.numerator) / value.denominator]

    spectrum = hpsinc.solve("x^4", digits=1000, prove=True)
    ours = verified(lambda: hpsinc.solve("x^4", digits=1000), ground, 1000)
    theirs = verified(by_series, [spectrum[0].value], 1000)
    work = "x⁴ ground state, 1000 digits"
    rows.append(row(work, "power series in integers", ours, theirs))
    publish(PAGE, "peers", table(["work", "peer", "hpsinc", "peer's time", "hpsinc is"], rows))


def in_a_fresh_process(statement: str) -> tuple[float, float]:
    """Seconds for the statement, and the peak resident megabytes of any one process (Linux)."""
    code = f"""
import re, resource, time, hpsinc
hpsinc.solve("x^2")
start = time.perf_counter()
{statement}
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
workers = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - start, max(int(peak), workers) / 1024)
"""
    seconds, megabytes = subprocess.check_output([sys.executable, "-c", code]).split()
    return float(seconds), float(megabytes)


def growth() -> None:
    rows = []
    for index, digits in ((0, 30), (0, 100), (0, 300), (10, 30), (100, 30), (1000, 30)):
        seconds, memory = in_a_fresh_process(f"hpsinc.solve('x^4', {index}, digits={digits})")
        equation = analyse(hpsinc.Problem("x^4"))
        split, whole = (
            timed(lambda e=e, k=index, d=digits: converge(e, [k], d), 0.5)[0]
            for e in (equation, replace(equation, centre=None))
        )
        rows.append([index, digits, duration(seconds), f"{memory:.0f} MB", f"{whole / split:.1f}×"])
    header = ["index", "digits", "time", "peak memory", "gain from the split, on meshes"]
    publish(PAGE, "growth", table(header, rows))


def curves() -> None:
    """A molecule's tails are cut off; every row of an ocean's profile counts."""
    setups = {
        "a Morse curve as q": "r = np.linspace(0.8, 12, {}); given = dict(p=0.01, "
        "problem=hpsinc.Tabulated(r, 100 * (1 - np.exp(2 - r)) ** 2))",
        "an ocean's profile as w": "z = np.linspace(0, 4000, {}); given = dict(problem=0, "
        "w=hpsinc.Tabulated(z, 1e-4 * np.exp(-z / 500) * (1 + np.sin(z / 37) / 2)))",
    }
    rows = []
    for name, setup in setups.items():
        rows.append([name])
        for count in (200, 2000, 20_000):
            seconds, memory = in_a_fresh_process(
                f"import numpy as np; {setup.format(count)}; "
                "hpsinc.solve(index=range(10), digits=15, prove=True, **given)"
            )
            rows[-1].append(f"{duration(seconds)}, {memory:.0f} MB")
    publish(PAGE, "curves", table(["cubic spline", "200 rows", "2000", "20 000"], rows))


def tables() -> None:
    rows, times = [], []
    for points, workers in ((100, 1), (100, 2), (1000, 2)):
        with tempfile.TemporaryDirectory() as folder:
            seconds, memory = in_a_fresh_process(
                f"hpsinc.table('x^2 + g*x^4', {{'g': '10/{points}:10:10/{points}'}}, "
                f"{str(Path(folder) / 't.jsonl')!r}, index=range(10), digits=50, workers={workers})"
            )
        times.append(seconds / points)
        rows.append(
            [points, workers, duration(seconds), f"{times[0] / times[-1]:.2f}×", f"{memory:.0f} MB"]
        )
    header = ["points", "workers", "time", "speed against one worker", "peak memory of any process"]
    publish(PAGE, "tables", table(header, rows))


def stages() -> None:
    """Where the float64 solves that lose to pyslise spend their time."""
    steps = {
        "analysing symmetry and the ends": ("hpsinc.solver.request", "any_equation"),
        "searching for wells": ("hpsinc.solver.methods.groundwork", "Ladder"),
        "planning the meshes": ("hpsinc.sinc.ladder", "plan_mesh"),
        "sampling in ball arithmetic": ("hpsinc.sinc.rung", "assemble"),
        "LAPACK's eigensolver": ("hpsinc.sinc.rung", "decompose"),
        "the second opinion": ("hpsinc.shooting.counting.opinion", "doubted"),
    }
    columns = []
    for problem in ("x^4", hpsinc.Problem(COFFEY_EVANS, interval=("-pi/2", "pi/2"))):
        spent = dict.fromkeys(steps, 0.0)

        def clocked(step, function, spent=spent):
            def call(*arguments, **options):
                start = time.perf_counter()
                result = function(*arguments, **options)
                spent[step] += time.perf_counter() - start
                return result

            return call

        with ExitStack() as stack:
            for step, (module, name) in steps.items():
                function = getattr(sys.modules[module], name)
                stack.enter_context(mock.patch(f"{module}.{name}", clocked(step, function)))
            start = time.perf_counter()
            for _ in range(50):
                hpsinc.solve(problem, range(10), backend="float64")
            total = time.perf_counter() - start
        shares = [*spent.values(), total - sum(spent.values())]
        columns.append([f"{share / total:.0%}" for share in shares])
    rows = zip([*steps, "building blocks, error bounds and results"], *columns, strict=True)
    publish(PAGE, "stages", table(["stage", "x⁴", "Coffey–Evans"], list(rows)))


def whole_command() -> None:
    def run(*arguments: str) -> float:
        return timed(lambda: subprocess.check_output([sys.executable, *arguments]), 4)[0]

    python = run("-c", "pass")
    parser = run("-m", "hpsinc", "--version")
    imports = run("-c", "import hpsinc.cli, hpsinc.solver.solve")
    whole = run("-m", "hpsinc", "solve", "x^4", "--digits", "100")
    parts = {
        "starting Python": python,
        "importing Typer and reading the arguments": parser - python,
        "importing NumPy, SciPy, mpmath, python-flint and the solver": imports - parser,
        "solving and printing": whole - imports,
        "in all": whole,
    }
    publish(PAGE, "command", table(["step", "time"], [[k, duration(v)] for k, v in parts.items()]))


def oracle() -> None:
    from hypothesis import given, settings

    times = []

    @settings(max_examples=100, deadline=None, derandomize=True, database=None)
    @given(regular_problems())
    def example(problem):
        values = [float(level) for level in hpsinc.solve(problem, range(3), backend="float64")]
        times.append(timed(lambda: assert_eigenvalues(problem, values, rtol=1e-9), 0)[0])

    example()
    total, slowest = duration(sum(times)), duration(max(times))
    text = f"{len(times)} calls take {total} in all, and the slowest {slowest}."
    publish(PAGE, "oracle", text)


if __name__ == "__main__":
    mpmath.mp.dps = 1050
    publish(PAGE, "machine", machine())
    for section in (against_peers, stages, growth, curves, tables, whole_command, oracle):
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
