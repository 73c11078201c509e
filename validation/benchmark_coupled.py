"""Time coupled channels: the block pencil beside mpmath.eigsy, and whole solves.

Run as `python validation/benchmark_coupled.py [--points N] [--channels N ...]`. Times are CPU
seconds. Both solvers get the same pencil, and their eigenvalues are compared.
"""

import argparse
import time

import mpmath

import hpsinc

RABI = hpsinc.Problem("[[x^2 - 1 + 2x, 0.8], [0.8, x^2 - 1 - 2x]]")
DIGITS, LEVELS = 30, range(10)


def timed(work):
    start = time.process_time()
    result = work()
    return result, time.process_time() - start


def chain(size):
    """Oscillators of rising frequency, each coupled to the next. No rotation parts them."""

    def entry(i, j):
        return f"(1 + {i}/{size})*x^2 + {i}/2" if i == j else "x/2" if abs(i - j) == 1 else "0"

    return [[entry(i, j) for j in range(size)] for i in range(size)]


def by_eigsy(pencil):
    """D² is diagonal, so the pencil is the symmetric matrix D⁻¹·A·D⁻¹."""
    a, w = pencil.A, pencil.D2
    with mpmath.workdps(DIGITS + 10):
        roots = [mpmath.sqrt(w[i, i]) for i in range(pencil.size)]
        rows = [[a[i, j] / r / s for j, s in enumerate(roots)] for i, r in enumerate(roots)]
        return sorted(mpmath.eigsy(mpmath.matrix(rows), eigvals_only=True))[: len(LEVELS)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=60, help="N, for 2N + 1 in each channel")
    parser.add_argument("--channels", type=int, nargs="*", default=[2, 10, 30])
    options = parser.parse_args()
    hpsinc.solve(RABI)  # loads the code
    pencil = hpsinc.discretize(RABI, options.points, digits=DIGITS, index=LEVELS[-1])
    refined, ours = timed(lambda: pencil.eigenvalues(LEVELS))
    dense, theirs = timed(lambda: by_eigsy(pencil))
    difference = max(abs(one - other) for one, other in zip(refined, dense, strict=True))
    print(
        f"pencil of size {pencil.size}: refined {ours:.3g} s, mpmath.eigsy {theirs:.3g} s, "
        f"ratio {theirs / ours:.0f}, largest difference {float(difference):.1e}"
    )
    for size in options.channels:
        _, seconds = timed(lambda size=size: hpsinc.solve(chain(size), LEVELS, digits=DIGITS))
        print(f"{size} channels, {len(LEVELS)} levels to {DIGITS} digits: {seconds:.3g} s")


if __name__ == "__main__":
    main()
