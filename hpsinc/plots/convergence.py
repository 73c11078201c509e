"""The error of a level against the size of the mesh."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from hpsinc.backends.choice import BackendName
from hpsinc.backends.precision import to_fraction
from hpsinc.errors import ConvergenceError, InputError
from hpsinc.plots.frame import axes, title
from hpsinc.problem.arguments import Coefficient
from hpsinc.problem.statement import Problem, as_problem
from hpsinc.solver.discretization import discretize
from hpsinc.solver.solve import solve
from hpsinc.text import decimals

_LARGEST_SIZE = 1600


def plot_convergence(
    problem: Problem | Coefficient,
    index: int = 0,
    ax: Any = None,
    *,
    digits: int = 30,
    N: Iterable[int] | None = None,
) -> Any:
    """The error of one level against N on both backends, until mpmath reaches `digits`."""
    ax, problem = axes(ax), as_problem(problem)
    (level,) = solve(problem, index, digits=digits + 10)
    truth = to_fraction(level.value)
    size = abs(truth) if abs(truth) > to_fraction(level.error) else 1
    curves: dict[str, dict[int, float]] = {"float64": {}, "mpmath": {}}
    ways: dict[BackendName, int | None] = {"float64": None, "mpmath": digits + 10}
    automatic = (max(index, 3) + n + round(1.22**n) for n in range(40))
    for n in automatic if N is None else N:
        for backend, precision in ways.items():
            pencil = discretize(problem, n, digits=precision, backend=backend, index=index)
            try:
                error = abs(to_fraction(pencil.eigenvalues(index)[0]) - truth) / size
            except (InputError, ConvergenceError):
                continue  # too few points to have this level
            if error:
                curves[backend][n] = float(Decimal(decimals.rounded(error, 3)).log10())
        reached = curves["mpmath"].get(n, 0) < -digits or pencil.size > _LARGEST_SIZE + 4 * index
        if N is None and reached:
            break
    # Rings round dots, since the two agree at first.
    styles: tuple[dict[str, Any], ...] = (
        {"marker": "o", "markersize": 8, "fillstyle": "none"},
        {"marker": ".", "ls": "--"},
    )
    for (name, curve), style in zip(curves.items(), styles, strict=True):
        ax.plot(list(curve), list(curve.values()), label=name, **style)
    kind = "relative" if size != 1 or truth > 0.5 else "absolute"
    ax.set(
        xlabel="$N$",
        ylabel=rf"$\log_{{10}}$ of the {kind} error of $\lambda_{{{index}}}$",
        title=title(problem),
    )
    ax.grid(alpha=0.3)
    ax.locator_params(integer=True)
    ax.legend()
    return ax
