"""What every picture has: axes, colours, a legend and a title."""

import re
from collections.abc import Collection, Sequence
from typing import Any, TypeVar

import numpy as np

from hpsinc.expressions.curves import Curve
from hpsinc.expressions.sampled.function import Sampled
from hpsinc.expressions.syntax.names import names_in
from hpsinc.expressions.syntax.typesetting import typeset, typeset_name
from hpsinc.expressions.tracing import Trace
from hpsinc.extras import require_extra
from hpsinc.problem.arguments import entries_in
from hpsinc.problem.statement import Problem, parsed
from hpsinc.problem.whole.statement import ParsedEquation

MOST_LABELS = 12
_CYCLE = 10  # Matplotlib's colours, before they repeat
_TITLE_WIDTH, _TITLE_LINES = 70, 2  # in characters as they are drawn

_Item = TypeVar("_Item")


def axes(ax: Any) -> Any:
    if ax is None:
        _, ax = require_extra("matplotlib.pyplot", "plot").subplots(
            figsize=(7.5, 4.5), layout="constrained"
        )
    return ax


def colours(count: int) -> list[Any]:
    """All different: the style's own if there are enough, and else a gradient."""
    if count <= _CYCLE:
        return [f"C{i}" for i in range(count)]
    gradient = require_extra("matplotlib", "plot").colormaps["viridis"]
    return [gradient(shade) for shade in np.linspace(0, 0.9, count)]


def labelled(items: Sequence[_Item], most: int = MOST_LABELS) -> list[_Item]:
    """Those that a legend has room for, evenly spread from the first to the last."""
    return [items[round(i)] for i in np.linspace(0, len(items) - 1, min(most, len(items)))]


def key(label: str, **style: Any) -> Any:
    """An entry of a legend that stands for no one line."""
    return require_extra("matplotlib.lines", "plot").Line2D([], [], label=label, **style)


def legend(ax: Any, handles: list[Any]) -> None:
    ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def level_name(index: int) -> str:
    return rf"\lambda_{{{index}}}"


def variable(problem: Problem) -> str:
    """The name that the problem's author gave it."""
    if isinstance(whole := parsed(problem), ParsedEquation):
        return whole.variable_name
    names: set[str] = set()
    for given in entries_in([problem.q, problem.p, problem.w]):
        if isinstance(given, str):
            names |= names_in([given]) - set(problem.params)
        elif code := getattr(given, "__code__", None):
            names.update(code.co_varnames[:1])
    return problem.variable or ("r" if "r" in names else "x")


def title(problem: Problem, varying: Collection[str] = ()) -> str:
    """The coefficients and the constants, but for those that are `varying`."""
    parts = [
        _coefficient(problem, role)
        for role in "qpw"
        if role == "q" or getattr(problem, role) != "1"
    ]
    for name, value in problem.params.items():
        if name not in varying and isinstance(value, str):
            parts.append(f"${typeset_name(name)} = {typeset(value, problem.params)}$")
    if problem.phase:
        phase = typeset(problem.phase, problem.params)
        parts.append({"0": "periodic", "pi": "antiperiodic"}.get(problem.phase, f"phase ${phase}$"))
    lines = parts[:1]
    for part in parts[1:]:
        if _width(lines[-1] + part) < _TITLE_WIDTH:
            lines[-1] += f",   {part}"
        else:
            lines.append(part)
    return "\n".join(lines[:_TITLE_LINES]) + ",  …" * (len(lines) > _TITLE_LINES)


def _coefficient(problem: Problem, role: str) -> str:
    if isinstance(parsed(problem), ParsedEquation):
        text = " ".join(str(problem.q).split())
        return text if len(text) < _TITLE_WIDTH else text[: _TITLE_WIDTH - 1] + "…"
    name = variable(problem)
    left = f"{role}({typeset_name(name)})"
    if role not in parsed(problem).sources:
        right = _bracketed(getattr(problem, role), problem)
        shown = right and _width(right) < _TITLE_WIDTH
        return (
            f"${left} = {right}$" if shown else f"${left}$ of {parsed(problem).channels} channels"
        )
    source = parsed(problem).sources[role]
    if isinstance(given := getattr(problem, role), Curve):
        return f"${left}$ tabulated"
    if isinstance(source, Sampled):
        return f"${left}$ from a function"
    if isinstance(source, Trace):
        if source.text == f"{role}(x)":  # a table's file holds a curve as such a trace
            return f"${left}$ tabulated"
        right = typeset(re.sub(r"\bx\b", name, source.text), dict(source.curves))
    else:
        right = typeset(str(given), problem.params)
    return f"${left} = {right}$" if _width(right) < _TITLE_WIDTH else f"${left}$, too long to show"


def _bracketed(value: Any, problem: Problem) -> str | None:
    """A matrix as a list of its rows; None unless all its entries are text."""
    if not isinstance(value, tuple):
        return typeset(value, problem.params) if isinstance(value, str) else None
    items = [_bracketed(item, problem) for item in value]
    return "[" + r",\ ".join(map(str, items)) + "]" if all(items) else None


def _width(text: str) -> int:
    """About how many characters wide it is drawn. An operator has a space on each side."""
    shown = re.sub(r"\\(?:mathrm|,)|[${}^_]", "", text)
    return len(re.sub(r"\\[a-z]+ ?|[-+=<>]", "xx", shown))
