"""The potential, with the levels and their eigenfunctions."""

import math
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from hpsinc.backends.precision import to_fraction
from hpsinc.backends.protocol import Array
from hpsinc.errors import HpsincError, InputError
from hpsinc.expressions.doubles import float_values
from hpsinc.expressions.syntax.typesetting import typeset, typeset_name
from hpsinc.plots import frame
from hpsinc.plots.scale import best_scale, clusters
from hpsinc.problem.coupled.statement import ParsedSystem
from hpsinc.problem.statement import Problem, parsed, require_ascending
from hpsinc.solver.eigenfunctions import visible_range
from hpsinc.solver.level_functions import require_unchanged
from hpsinc.solver.request import answer
from hpsinc.solver.results import Eigenvalue, Spectrum
from hpsinc.text import decimals

_POINTS, _POINTS_PER_ZERO = 1200, 30
_DASHES = ("-", (0, (3, 2.5)), (0, (5, 2, 1, 2)), (0, (1.5, 4)))
_LABEL_DIGITS = 6
_SPLITTING_DIGITS = (40, 100)  # tried in turn, for a pair that the spectrum does not tell apart
_AMPLITUDE = 0.42  # of the gap to the next level, so that neighbours do not touch
_DEEPEST, _SHOWN_OF_DEEPER = 2, 0.3  # a well under the levels, in units of their span
_ALIKE = 1e-3  # the relative gap under which two labels would look the same
_HIGHEST = 100  # a rim higher than this many spans is a wall, and runs off the picture
_FLAT = 0.02  # a rim changes by less than this share of its height, from a point to its neighbour
_MARGIN, _LEAST_ARROW = 0.06, 0.2  # of the frame's height


def plot_spectrum(spectrum: Spectrum, ax: Any = None) -> Any:
    """The potential q/w, with each eigenfunction drawn about its level; dotted, if imaginary.

    Of levels too close to be drawn apart the upper is dashed, and the legend gives the splitting.
    Coupled channels have their adiabatic curves, the eigenvalues of q against w, and a line style
    for each channel. Complex ones are drawn by their moduli, and more than four as one length.
    """
    if not (isinstance(spectrum, Spectrum) and spectrum):
        raise InputError("plot_spectrum needs a spectrum from hpsinc.solve")
    require_ascending(spectrum.problem, "a plot of the potential")
    require_unchanged(spectrum)
    ax, problem = frame.axes(ax), spectrum.problem
    levels = sorted(spectrum, key=lambda level: level.index)
    energies, top = np.array([float(level) for level in levels]), levels[-1].index
    start, stop = problem.float_interval() if problem.periodic else visible_range(problem, top)
    # Midpoints of cells that crowd toward the ends, where coefficients may be singular.
    count = max(_POINTS, _POINTS_PER_ZERO * top)
    x = start + (stop - start) * (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
    channels, (potentials, weight) = parsed(problem).channels, _potentials(problem, x)
    potential = potentials[:, 0]
    floor = float(np.nanmin(potential))
    depth = min(abs(energies[0] - floor), abs(energies[0]) or math.inf)
    span = max(np.ptp(energies), depth) or 1.0
    runs = clusters(energies, span)
    well = max(energies[0] - floor, 0)
    lowest = energies[0] - (well if well < _DEEPEST * span else _SHOWN_OF_DEEPER * span)
    highest = max([energies[-1], *_rims(x, potential, energies[0], span)])
    firsts = energies[[run[0] for run in runs]]
    scale = best_scale(firsts, lowest, highest)
    gaps = np.diff(scale.height(firsts)) if len(runs) > 1 else np.array([0.7 * span])
    amplitudes = _AMPLITUDE * np.minimum([gaps[0], *gaps], [*gaps, gaps[-1]])[: len(runs)]

    weighted = (weight != 1).any()
    ax.plot(x, potentials, color="black", linewidth=1.5, zorder=1.9)
    name = "adiabatic curves" if channels else "$q/w$" if weighted else "$q$"
    keys = [frame.key(name, color="black")]
    lines, colours, shown = [], frame.colours(len(levels)), frame.labelled(range(len(levels)))
    reach = [scale.height(lowest), scale.height(highest)]
    for run, amplitude in zip(runs, amplitudes, strict=True):
        for i in run:
            u, height = levels[i].eigenfunction(x), scale.height(energies[i])
            u, names = _components(u) if channels else (u, [])
            u = amplitude * u / np.quantile(np.abs(u), 0.999)
            reach += [
                *height + np.clip(np.quantile([u.real, u.imag], [0, 1]), -amplitude, amplitude)
            ]
            dashes = _DASHES[(i - run[0]) % len(_DASHES)]
            style = {"color": colours[i], "linewidth": 1.3}
            line, *others = ax.plot(x, scale.energy(height + u.real), **style)
            for own, pattern in zip(
                [line, *others], _DASHES if channels else [dashes], strict=False
            ):
                own.set_linestyle(pattern)
            if np.iscomplexobj(u):
                ax.plot(x, scale.energy(height + u.imag), linestyle=":", **style)
            ax.axhline(energies[i], color="0.75", linewidth=0.5, zorder=1)
            if i in shown:
                line.set_label(_label(levels[i], levels[i - 1] if i > run[0] else None))
                lines.append(line)
    keys += [frame.key(n, color="0.4", linestyle=d) for n, d in zip(names, _DASHES, strict=False)]
    if np.iscomplexobj(u):
        keys.append(frame.key("imaginary part", color="0.4", linestyle=":"))
    if (weight == 0).any():
        across = {"transform": ax.get_xaxis_transform(), "zorder": 0, "linewidth": 0}
        keys.append(ax.fill_between(x, 0, 1, weight == 0, color="0.9", label="$w = 0$", **across))

    bottom, ceiling = min(reach), max(reach)
    margin = _MARGIN * (ceiling - bottom)
    scale.apply(ax, bottom - margin, ceiling + margin)
    ax.set(xlim=(start, stop), xlabel=f"${typeset_name(frame.variable(problem))}$")
    ax.set(ylabel=r"$\lambda$" + "  (asinh scale)" * bool(scale.width), title=frame.title(problem))
    for place, strength in (d for d in _deltas(problem) if start <= d[0] <= stop):
        foot = scale.height(np.interp(place, x, np.nan_to_num(potential)))
        _draw_delta(ax, place, strength, (foot - bottom + margin) / (ceiling - bottom + 2 * margin))
    frame.legend(ax, [*reversed(lines), *keys])
    return ax


def _potentials(problem: Problem, x: Array) -> tuple[Array, Array]:
    """A column for each curve, ascending; and w, or else the least of the channels' w."""
    _, q, w = (f(x) for f in problem.coefficients(without_deltas=True))
    if not parsed(problem).channels:
        return (q / np.where(w == 0, np.nan, w))[:, None], w
    w = np.diagonal(w, 0, 1, 2) if w.ndim == q.ndim else w.reshape(len(x), -1)
    matrices = q / np.sqrt(w[:, :, None] * w[:, None, :])
    curves, known = np.full(q.shape[:2], np.nan), np.isfinite(matrices).all(axis=(1, 2))
    curves[known] = np.linalg.eigvalsh(matrices[known])
    return curves, w.min(axis=1)


def _components(u: Array) -> tuple[Array, list[str]]:
    """The real columns that are drawn of a vector, and their names."""
    if u.shape[1] > len(_DASHES):
        return np.linalg.norm(u, axis=1, keepdims=True), ["$|u|$"]
    bar = "|" * np.iscomplexobj(u)
    return np.abs(u) if bar else u, [f"${bar}u_{i}{bar}$" for i in range(u.shape[1])]


def _deltas(problem: Problem) -> list[tuple[float, float]]:
    """Of coupled channels, the most attractive and repulsive eigenvalue of each strength."""
    if not isinstance(given := parsed(problem), ParsedSystem):
        return problem.float_deltas()
    found = []
    for place, strength in given.system(allow_float=True).deltas:
        parts = np.array([[[float_values(f, 0.0) for f in z] for z in row] for row in strength])
        values = np.linalg.eigvalsh(parts @ [1, 1j])
        seen = values[np.abs(values) > _ALIKE * np.abs(values).max()]
        extremes = [*seen[seen < 0][:1], *seen[seen > 0][-1:]]
        found += [(float(float_values(place, 0.0)), value) for value in extremes]
    return found


def _draw_delta(ax: Any, place: float, strength: float, foot: float) -> None:
    """An arrow, with its strength, from the potential; `foot` is how far up the frame that is."""
    tip = 1 - _MARGIN / 2 if strength > 0 else _MARGIN / 2
    foot = np.clip(foot, *((0, tip - _LEAST_ARROW) if strength > 0 else (tip + _LEAST_ARROW, 1)))
    where = {"xycoords": ax.get_xaxis_transform(), "annotation_clip": False}
    arrow = {"arrowstyle": "-|>", "color": "black", "linewidth": 1.5, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", (place, tip), (place, foot), arrowprops=arrow, **where)
    label = rf"${typeset(f'{strength:.3g}', {})}\,\delta$"
    ax.annotate(label, (place, tip), (6, -4), textcoords="offset points", **where)


def _rims(x: Array, potential: Array, ground: float, span: float) -> Array:
    """The tops of barriers, and the plateaus in which the potential ends."""
    # Even steps, or every end would look flat.
    even = np.interp(np.linspace(x[0], x[-1], _POINTS // 4), x, potential)
    left, middle, right = even[:-2], even[1:-1], even[2:]
    with np.errstate(invalid="ignore"):
        rise = middle - ground
        is_top = (
            (middle >= left) & (middle >= right) & (middle - np.maximum(left, right) < _FLAT * rise)
        )
        reach = len(middle) // 10
        for end, inner in ((0, reach), (-1, -reach)):
            is_top[end] = abs(middle[end] - middle[inner]) < _FLAT * rise[end]
        rims: Array = middle[is_top & (rise < _HIGHEST * span)]
    return rims


def _label(level: Eigenvalue, partner: Eigenvalue | None) -> str:
    name = frame.level_name(level.index)
    if partner is None or abs(float(level) - float(partner)) > _ALIKE * abs(float(level)):
        value, error = to_fraction(level.value), to_fraction(level.error)
        known = decimals.known_digits(
            value, error, min(_LABEL_DIGITS, level.digits or _LABEL_DIGITS)
        )
        return f"${name} = {typeset(known if decimals.exact(known) else '0', {})}$"
    lower = frame.level_name(partner.index)
    gap, doubt = _splitting(partner, level)
    if gap > doubt and decimals.rounds_surely(gap, doubt, 2):
        return f"${name} = {lower} + {typeset(decimals.rounded(gap, 2), {})}$"
    return f"${name} - {lower} < {typeset(decimals.directed(abs(gap) + doubt, 1, True), {})}$"


def _splitting(lower: Eigenvalue, upper: Eigenvalue) -> tuple[Fraction, Fraction]:
    """With its error. It is solved for again if the levels have too few digits to show it."""

    def measured() -> tuple[Fraction, Fraction]:
        gap = to_fraction(upper.value) - to_fraction(lower.value)
        return gap, to_fraction(upper.error) + to_fraction(lower.error)

    with suppress(HpsincError):
        for digits in _SPLITTING_DIGITS:
            if digits > (upper.digits or 0) and not decimals.rounds_surely(*measured(), 2):
                lower, upper = answer(
                    upper.problem, [lower.index, upper.index], digits, "mpmath", False
                )
    return measured()
