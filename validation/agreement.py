"""Random problems without closed forms: each estimate against a sharper one and against a proof."""

import random
import time
from collections import Counter

import mpmath

import hpsinc

from published import is_refuted


def size(rng: random.Random, lowest: float, highest: float) -> str:
    return f"{10 ** rng.uniform(lowest, highest):.2g}"


def bump(rng: random.Random, lower: float, upper: float) -> str:
    z = f"((x - ({rng.uniform(lower, upper):.2f}))/{size(rng, -1.3, 0.5)})"
    shapes = ["exp(-Z^2)", "sech(Z)^2", "1/(1 + Z^4)", "exp(-abs(Z))", "cos(2*Z)*exp(-Z^2)"]
    shape = rng.choice([*shapes, "(1 if abs(Z) < 1 else 0)"]).replace("Z", z)
    return f" {rng.choice('--+')} {size(rng, -1, 2.3)}*{shape}"


def condition(rng: random.Random) -> str | tuple[str, int]:
    return rng.choice(["dirichlet", "neumann", (rng.choice("+-") + size(rng, -1, 1.3), 1)])


def random_problem(rng: random.Random) -> hpsinc.Problem:
    kind, p = rng.randrange(6), size(rng, -1, 0.7)
    if kind == 0:
        degree = rng.choice([2, 4, 6, 8])
        lower = "".join(f" + {rng.uniform(-6, 6):.1f}*x^{n}" for n in range(1, degree))
        return hpsinc.Problem(f"x^{degree}{lower}", p=p)
    if kind == 1:
        wall = rng.choice(["x^2", "cosh(x)", "abs(x)", "sqrt(1 + x^2)", "exp(x) + x^2/10"])
        return hpsinc.Problem(wall + bump(rng, -8, 8), p=p)
    if kind == 2:
        return hpsinc.Problem(f"-{size(rng, 0, 2)}*sech(x)^2" + bump(rng, -5, 5), p=p)
    if kind == 3:
        core = rng.choice(["0", "2/x^2", "-1/(4x^2)", "-0.1/x^2", "1/x^6", "-1/sqrt(x)"])
        tail = rng.choice(["x^2", "x", "-5/x", "-60*exp(-x)/x", "-40/(1 + exp(2*(x - 4)))"])
        return hpsinc.Problem(f"{core} + {tail}" + bump(rng, 0, 6), interval=(0, "inf"))
    if kind == 4:
        a, b = (rng.choice(["1", "2", "3/2", "3"]) for _ in range(2))
        w = f"(1 - x)^({a} - 1)*(1 + x)^({b} - 1)"
        q = f"{w}*(0{bump(rng, -1, 1)})"
        return hpsinc.Problem(q, p=f"(1 - x)^({a})*(1 + x)^({b})", w=w, interval=(-1, 1))
    length = float(size(rng, -0.5, 1.1))
    return hpsinc.Problem(
        f"{rng.uniform(-20, 20):.1f}*cos({size(rng, -0.5, 0.7)}*x)" + bump(rng, 0, length),
        p=rng.choice([p, "1 + x^2", "exp(-x/2)", "2 + sin(3x)"]),
        w=rng.choice(["1", "1/(1 + x)", "1 + x", "2 if x < 0.2 else 1"]),
        interval=(0, length),
        left=condition(rng),
        right=condition(rng),
    )


def outcomes(problem: hpsinc.Problem, index: int, digits: int) -> list[str]:
    try:
        (level,) = hpsinc.solve(problem, index, digits=digits)
    except hpsinc.NoSuchEigenvalueError:
        return ["no such level"]
    except hpsinc.HpsincError as error:
        return [f"refused: {error}"]
    found = ["solved"]
    for name, options in (
        ("sharper", {"digits": digits + 10}),
        ("float64", {"backend": "float64"}),
        ("proof", {"digits": digits, "prove": True}),
    ):
        try:
            (other,) = hpsinc.solve(problem, index, **options)
        except hpsinc.HpsincError as error:
            unproved = error.best if isinstance(error, hpsinc.ProofError) else None
            verdict = "DISAGREES" if unproved and is_refuted(unproved[0]) else "refused"
            found.append(f"{name} {verdict}: {error}")
        else:
            agrees = abs(other.value - level.value) <= other.error + level.error
            found.append(f"{name} {'agrees' if agrees else 'DISAGREES'}")
    return found


def compare(count: int, seed: int) -> bool:
    """Print each problem's outcomes, and return whether none disagrees."""
    mpmath.mp.dps = 100
    rng, tally = random.Random(seed), Counter()
    for _ in range(count):
        problem, index = random_problem(rng), rng.choice([0, 0, 1, 2, 5, 12])
        digits, start = rng.choice([12, 16, 20]), time.perf_counter()
        found = outcomes(problem, index, digits)
        tally.update(outcome.partition(":")[0] for outcome in found)
        print(f"{time.perf_counter() - start:5.1f} s", problem, index, digits, found, flush=True)
    for name, count in sorted(tally.items()):
        print(f"{name}: {count}")
    return not any("DISAGREES" in name for name in tally)
