"""Redraw Figure 1 of arXiv:1507.06709, and rewrite the measurements of docs/paper.md.

python validation/paper.py
"""

import tracemalloc
from fractions import Fraction

import numpy as np
from matplotlib.figure import Figure

import hpsinc
from hpsinc.backends.precision import to_fraction

from measuring import DOCS, duration, machine, publish, table, timed

PAGE = "paper.md"
# Name, potential, half its degree, index, exact level.
POTENTIALS = [
    ("V1", "x^2 - 4x^4 + x^6", 3, 0, Fraction(-2)),
    ("V2", "4x^2 - 6x^4 + x^6", 3, 1, Fraction(-9)),
    ("V3", "(105/64)x^2 - (43/8)x^4 + x^6 - x^8 + x^10", 5, 0, Fraction(3, 8)),
    ("V4", "(169/64)x^2 - (59/8)x^4 + x^6 - x^8 + x^10", 5, 1, Fraction(9, 8)),
]


def log_errors(pencil: hpsinc.Pencil, index: int, exact: Fraction) -> list[float]:
    """log₁₀ of the absolute error of the full system and of the split one."""
    values = (pencil.eigenvalues(index, split=split)[0] for split in (False, True))
    return [float(np.log10(float(abs(to_fraction(v) - exact)) or np.nan)) for v in values]


def convergence() -> None:
    figure = Figure((13, 9), layout="constrained")
    rows = []
    for axes, (name, q, m, index, exact) in zip(figure.subplots(3, 4).T, POTENTIALS, strict=True):
        few = np.arange(4, 101, 2)
        doubles = np.array(
            [log_errors(hpsinc.discretize(q, n, backend="float64"), index, exact) for n in few]
        )
        many, steps, errors = [], [], []
        while not errors or errors[-1][1] > -100:
            many.append(10 + 6 * len(many))
            pencil = hpsinc.discretize(q, many[-1], digits=125)
            steps.append(float(pencil.h))
            errors.append(log_errors(pencil, index, exact))
        n, errors = np.array(many), np.array(errors)
        late = n >= 50
        logarithms = errors[late, 1] * np.log(10)
        slope, intercept = np.polyfit((n / np.log(n))[late], logarithms, 1)
        bound = np.pi**2 / (2 * (m + 1)) / np.array(steps)  # π·d/h
        power = -np.polyfit(bound[late], logarithms, 1)[0]
        dimensions = 2 * n + 1, n + 1 - index
        for ax, xs, ys, label in (
            (axes[0], (few, few), doubles, "N (float64)"),
            (axes[1], (n, n), errors, "N (mpmath)"),
            (axes[2], dimensions, errors, "matrix dimension (mpmath)"),
        ):
            ax.plot(xs[0], ys[:, 0], "o", markerfacecolor="none", markersize=5, label="full")
            ax.plot(xs[1], ys[:, 1], ".", markersize=4, label="split")
            ax.set(xlabel=label, ylabel="log₁₀ error" if name == "V1" else None)
            ax.grid(alpha=0.3)
        fitted = (slope * n / np.log(n) + intercept) / np.log(10)
        axes[1].plot(n, fitted, "k", linewidth=0.7, label=f"fit, κ = {-slope:.2f}")
        axes[0].set_title(f"{name}, level {index} = {exact}")
        for ax in axes:
            ax.legend(loc="upper right", fontsize=8)
        pencil = hpsinc.discretize(q, 40, backend="float64")
        lowest = np.linalg.eigvalsh(pencil.A)[0]
        difference = np.abs(errors[:, 0] - errors[:, 1]).max()
        rows.append(
            [name, n[-1], f"{-slope:.2f}", f"{power:.2f}", f"{difference:.1g}", f"{lowest:.3g}"]
        )
    figure.savefig(DOCS / "images" / "paper.png", dpi=90)
    header = [
        "",
        "N for 100 digits",
        "fitted κ",
        "fitted c",
        "greatest difference in log₁₀ error, full against split",
        "least eigenvalue of A, N = 40",
    ]
    publish(PAGE, "rates", table(header, rows))


def savings() -> None:
    rows = []
    for label, n, options, method in (
        ("float64", 400, {"backend": "float64"}, "dense"),
        ("refinement, 100 digits", 400, {"digits": 100}, "refine"),
        ("`mpmath.eigsy`, 30 digits", 25, {"digits": 30}, "dense"),
    ):
        measured = []
        for split in (False, True):

            def work(split=split, n=n, options=options, method=method):
                pencil = hpsinc.discretize(POTENTIALS[0][1], n, **options)
                return pencil.eigenvalues([0, 1], method=method, split=split)

            seconds = timed(work)[0]
            tracemalloc.start()
            work()
            measured.append((seconds, tracemalloc.get_traced_memory()[1]))
            tracemalloc.stop()
        (full, full_bytes), (split, split_bytes) = measured
        rows.append(
            [
                label,
                n,
                duration(full),
                duration(split),
                f"{full / split:.1f}×",
                f"{full_bytes / split_bytes:.1f}×",
            ]
        )
    header = ["solver", "N", "full", "both blocks", "saving in time", "saving in peak memory"]
    publish(PAGE, "savings", f"{table(header, rows)}\n\nMeasured on {machine()}")


if __name__ == "__main__":
    convergence()
    savings()
