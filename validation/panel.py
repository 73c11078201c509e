"""Time proved digits on a panel of problems, and rewrite the tables in docs/benchmarks.md.

python validation/panel.py

To compare the speed of two versions, use corpus.py, which has the same problems.
"""

import statistics

import hpsinc

from measuring import duration, publish, table, timed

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
HIGH_LEVELS = [({"q": "x^4"}, 1000), ({"q": "-2/x", **HALF_LINE}, 100)]
DIGITS = (100, 300, 1000)


def seconds(problem: dict, digits: int, index: int = 0) -> float:
    return timed(lambda: hpsinc.solve(hpsinc.Problem(**problem), index, digits=digits, prove=True))[
        0
    ]


def name(problem: dict) -> str:
    return f"`{problem['q']}`" + (f", p = `{problem['p']}`" if "p" in problem else "")


def main() -> None:
    hpsinc.solve("x^2", digits=100, prove=True)  # for the imports
    times = [[seconds(problem, digits) for digits in DIGITS] for problem in PANEL]
    rows = [[name(problem), *map(duration, row)] for problem, row in zip(PANEL, times, strict=True)]
    rows.append(["the median", *(duration(statistics.median(t)) for t in zip(*times, strict=True))])
    publish("benchmarks.md", "panel", table(["q", *(f"{n} digits" for n in DIGITS)], rows))
    hard = [*HIGH_LEVELS, *((problem, 0) for problem in BARRIERS)]
    rows = [[name(problem), k, duration(seconds(problem, 30, k))] for problem, k in hard]
    publish("benchmarks.md", "hard", table(["q", "index", "30 digits"], rows))


if __name__ == "__main__":
    main()
