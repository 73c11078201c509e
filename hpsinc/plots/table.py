"""The levels of a table or a sweep against one of its parameters."""

import math
from dataclasses import dataclass
from functools import partial
from os import PathLike
from typing import Any

from hpsinc.errors import InputError
from hpsinc.expressions.doubles import float_values
from hpsinc.expressions.syntax.typesetting import typeset, typeset_name
from hpsinc.plots import frame
from hpsinc.problem.statement import Problem, parsed, quiet_problem
from hpsinc.sweeps.family import Point, Statement
from hpsinc.sweeps.result import SweepResult, grid_and_family
from hpsinc.tables.table import Table, read_table
from hpsinc.tables.worker import problem_at
from hpsinc.text.decimals import DECIMAL

_DASHES = ("-", "--", ":", "-.")
_MARKERS = "os^vDP*X<>h"
_MOST_MARKED_POINTS = 40
_EDGE_ANGLE = 1e-5  # radians from 0 or π, which no picture shows; np.pi and 3.14159 are nearer

# By level, and by the values of the other parameters: the points of a curve.
_Curves = dict[tuple[int, tuple[str, ...]], dict[float, float]]


@dataclass(frozen=True)
class _Plotted:
    """A table or a sweep: its name in messages, and each point's values by index."""

    name: str
    problem_at: Statement
    params: list[str]
    rows: list[tuple[Point, dict[int, float]]]


def _plotted(given: Table | SweepResult | str | PathLike[str]) -> _Plotted:
    if isinstance(given, SweepResult):
        grid, family = grid_and_family(given)
        rows: list[tuple[Point, dict[int, float]]] = [
            (grid[point], {k: v for k, v in zip(given.index, values, strict=True) if v == v})
            for point, values in enumerate(given.values.reshape(grid.size, -1).tolist())
        ]
        return _Plotted("the sweep", family.problem_at, list(grid.axes), rows)
    table = given if isinstance(given, Table) else read_table(given)
    rows = [
        (row["params"], {level["index"]: float(level["value"]) for level in row["eigenvalues"]})
        for row in table
    ]
    request = table.request
    return _Plotted(str(table.path), partial(problem_at, request), list(request["params"]), rows)


def plot_table(
    table: Table | SweepResult | str | PathLike[str], ax: Any = None, *, param: str | None = None
) -> Any:
    """The levels of a table or a sweep against `param`: by default the one with the most values.

    If other parameters vary, colours tell their values apart, and dashes and markers the levels.
    Against the phase this is a band diagram. Its gaps are shaded if the grid has the band edges.
    """
    source = _plotted(table)
    rows, names = source.rows, source.params
    if param is not None and param not in names:
        raise InputError(f"{source.name} has no parameter {param!r}, only {', '.join(names)}")
    counts = {name: len({point[name] for point, _ in rows}) for name in names}
    param = param or max(names, key=counts.__getitem__)
    others = [name for name in names if name != param and counts[name] > 1]
    if not (solved := [point for point, levels in rows if levels]):
        raise InputError(f"{source.name} has no levels to plot")
    problem = source.problem_at(solved[-1])
    is_bands = problem.periodic and not others and _sets_only_the_phase(problem, param)
    curves: _Curves = {}
    edges: dict[tuple[int, int], float] = {}
    indices = sorted({k for _, levels in rows for k in levels})
    for point, levels in rows:
        is_plain = DECIMAL.fullmatch(point[param])
        if levels and (is_bands or not is_plain):
            given = parsed(source.problem_at(point))
            place = float(float_values(given.params[param], 0))
            if given.phase and abs(float_values(given.phase.angle, 0)) < _EDGE_ANGLE:
                edges |= {(k, given.phase.sign): value for k, value in levels.items()}
        elif is_plain:
            place = float(point[param])
        else:
            continue
        for k in indices:  # a NaN breaks the line where its level is missing
            curve = curves.setdefault((k, tuple(point[name] for name in others)), {})
            curve[place] = levels.get(k, math.nan)
    ax = frame.axes(ax)
    keys = _draw_families(ax, curves, others, problem) if others else _draw_levels(ax, curves)
    if is_bands:
        keys += _shade_gaps(ax, edges)[:1]
    ax.set(xlabel=f"${typeset_name(param)}$", ylabel=r"$\lambda$")
    ax.set_title(frame.title(problem, varying=[param, *others]))
    frame.legend(ax, keys)
    return ax


def _draw(ax: Any, points: dict[float, float], marker: str, **style: Any) -> Any:
    every = math.ceil(len(points) / _MOST_MARKED_POINTS)
    places = sorted(points)
    (line,) = ax.plot(places, [points[x] for x in places], marker=marker, markevery=every, **style)
    return line


def _draw_levels(ax: Any, curves: _Curves) -> list[Any]:
    """Every other level is dashed, so that both of a close pair show."""
    lines = []
    for ((k, _), points), colour in zip(
        sorted(curves.items()), frame.colours(len(curves)), strict=True
    ):
        marker = "." if len(points) < _MOST_MARKED_POINTS else ""
        style = {"color": colour, "linestyle": _DASHES[k % 2], "label": f"${frame.level_name(k)}$"}
        lines.append(_draw(ax, points, marker, **style))
    return frame.labelled(lines)[::-1]


def _draw_families(ax: Any, curves: _Curves, names: list[str], problem: Problem) -> list[Any]:
    indices = sorted({k for k, _ in curves})
    families = list(dict.fromkeys(family for _, family in curves))
    colours = dict(zip(families, frame.colours(len(families)), strict=True))
    styles: dict[int, dict[str, Any]] = {
        k: {
            "linestyle": _DASHES[i % len(_DASHES)],
            "marker": _MARKERS[i % len(_MARKERS)],
            "ms": 3.5,
        }
        for i, k in enumerate(indices)
    }

    def label(family: tuple[str, ...]) -> str:
        pairs = zip(names, family, strict=True)
        return ", ".join(f"${typeset_name(n)} = {typeset(v, problem.params)}$" for n, v in pairs)

    for (k, family), points in curves.items():
        name = f"${frame.level_name(k)}$, {label(family)}"
        _draw(ax, points, color=colours[family], label=name, **styles[k])
    levels = frame.labelled(indices, frame.MOST_LABELS // 2)[::-1]
    return [
        *(
            frame.key(label(f), color=colours[f])
            for f in frame.labelled(families, frame.MOST_LABELS + 2 - len(levels))
        ),
        *(frame.key(f"${frame.level_name(k)}$", color="0.3", **styles[k]) for k in levels),
    ]


def _sets_only_the_phase(problem: Problem, param: str) -> bool:
    return param in parsed(quiet_problem(**problem.arguments() | {"phase": "0"})).unused


def _shade_gaps(ax: Any, edges: dict[tuple[int, int], float]) -> list[Any]:
    """The gap above band k opens at the phase π if k is even, and else at 0."""
    return [
        ax.axhspan(lower, edges[k + 1, sign], color="0.88", linewidth=0, zorder=0, label="gap")
        for (k, sign), lower in edges.items()
        if sign == (-1) ** (k + 1) and (k + 1, sign) in edges
    ]
