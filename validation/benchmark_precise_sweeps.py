"""Time sweeps at many digits against loops of `solve`, and rewrite that table in the docs.

python validation/benchmark_precise_sweeps.py

The loop solves every tenth point, which must agree with the sweep. Times are of the processor.
"""

import statistics
import time

import hpsinc

from measuring import publish, table

FAMILIES = {
    "anharmonic oscillator": ("x^2 + g*x^4", (0.1, 2), {}),
    "double well": ("x^4 - g*x^2", (1, 10), {}),
    "Morse": ("g*(1 - exp(-x/2))^2", (200, 400), {}),
    "Woods–Saxon": ("-g/(1 + exp((r - 7)/0.6)) + 6/r^2", (50, 80), {"interval": (0, "inf")}),
    "Coffey–Evans": ("g^2*sin(2x)^2 - 2g*cos(2x)", (1, 15), {"interval": ("-pi/2", "pi/2")}),
    "Cornell": ("g*r - 2/r", (0.5, 2), {"interval": (0, "inf")}),
}
CASES = [(30, 1), (30, 10), (50, 1), (50, 10)]  # digits, and levels
POINTS, STRIDE = 250, 10


def ratio(family: tuple, points: int, digits: int, levels: int) -> float:
    """How many times faster the sweep is."""
    q, (first, last), options = family
    values = [f"{first + (last - first) * (n + 0.5) / points:.6f}" for n in range(points)]
    request = {"index": range(levels), "digits": digits, **options}
    start = time.process_time()
    result = hpsinc.sweep(q, {"g": values}, **request, progress=False)
    middle = time.process_time()
    singles = [hpsinc.solve(q, params={"g": g}, **request) for g in values[::STRIDE]]
    end = time.process_time()
    for n, single in enumerate(singles):
        for ours, theirs in zip(result[n * STRIDE], single, strict=True):
            if abs(ours - theirs) > ours.error + theirs.error:
                raise SystemExit(f"level {ours.index} of {single.problem} differs")
    return (end - middle) / len(singles) / ((middle - start) / points)


def main() -> None:
    ratio(FAMILIES["Cornell"], STRIDE, 30, 1)  # for the imports
    ratios = {
        name: [ratio(family, POINTS, *case) for case in CASES] for name, family in FAMILIES.items()
    }
    ratios["the median"] = list(map(statistics.median, zip(*ratios.values(), strict=True)))
    header = ["family", *(f"{d} digits, {n} level{'s' * (n > 1)}" for d, n in CASES)]
    rows = [[name, *(f"{r:.1f}×" for r in row)] for name, row in ratios.items()]
    publish("benchmarks.md", "precise sweeps", table(header, rows))


if __name__ == "__main__":
    main()
