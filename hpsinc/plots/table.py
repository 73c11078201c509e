"""A table's levels against one of its parameters."""

import math
from os import PathLike
from typing import Any

from hpsinc.errors import InputError
from hpsinc.expressions.doubles import float_values
from hpsinc.expressions.syntax.typesetting import typeset, typeset_name
from hpsinc.plots import frame
from hpsinc.problem.statement import Problem, parsed, quiet_problem
from hpsinc.tables.table import Table, read_table
from hpsinc.tables.worker import problem_at

_DASHES = ("-", "--", ":", "-.")
_MARKERS = "os^vDP*X<>h"
_MOST_MARKED_POINTS = 40

# By level, and by the values of the other parameters: the points of a curve.
_Curves = dict[tuple[int, tuple[str, ...]], dict[float, float]]


def plot_table(
    table: Table | str | PathLike[str], ax: Any = None, *, param: str | None = None
) -> Any:
    """A table's levels against `param`: by default the parameter with the most values.

    If other parameters vary, colours tell their values apart, and dashes and markers the levels.
    Against the phase this is a band diagram. Its gaps are shaded if the table has the band edges.
    """
    table = table if isinstance(table, Table) else read_table(table)
    rows, names = list(table), list(table.request["params"])
    if param is not None and param not in names:
        raise InputError(f"the table has no parameter {param!r}, only {', '.join(names)}")
    counts = {name: len({row["params"][name] for row in rows}) for name in names}
    param = param or max(names, key=counts.__getitem__)
    others = [name for name in names if name != param and counts[name] > 1]
    curves: _Curves = {}
    edges: dict[tuple[int, int], float] = {}
    for row in (row for row in rows if row["eigenvalues"]):
        problem = problem_at(table.request, row["params"])
        place = float(float_values(parsed(problem).params[param], 0))
        family = tuple(row["params"][name] for name in others)
        for level in row["eigenvalues"]:
            curves.setdefault((level["index"], family), {})[place] = float(level["value"])
        if (phase := parsed(problem).phase) and phase.is_real:
            edges |= {(f["index"], phase.sign): float(f["value"]) for f in row["eigenvalues"]}
    if not curves:
        raise InputError(f"{table.path} has no levels to plot")
    ax = frame.axes(ax)
    keys = _draw_families(ax, curves, others, problem) if others else _draw_levels(ax, curves)
    if problem.periodic and not others and _sets_only_the_phase(problem, param):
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
