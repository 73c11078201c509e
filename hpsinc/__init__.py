"""Sturm–Liouville and Schrödinger eigenvalues to any number of digits.

    >>> import hpsinc
    >>> print(hpsinc.solve("x^4", digits=20)[0])
    1.0603620904841828996

`Problem` states an equation, `solve` finds its levels, and `audit` judges someone else's. `sweep`
and `table` run over a grid of parameters, and `find_parameter` finds where a level has a given
value. To read the code, begin with `solver/solve.py`; each package opens with its job, its terms
and a reading order. docs/architecture.md has the layers, and says where new things go.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hpsinc.errors import (
    ConvergenceError,
    HpsincError,
    HpsincWarning,
    InputError,
    NoSuchEigenvalueError,
    ProofError,
)
from hpsinc.version import __version__

if TYPE_CHECKING:
    from hpsinc import centrosymmetric as centrosymmetric
    from hpsinc import plots as plots
    from hpsinc import testing as testing
    from hpsinc.auditing.audit import audit
    from hpsinc.auditing.doubles import BackendReport
    from hpsinc.auditing.report import Report
    from hpsinc.expressions.tabulated import Tabulated
    from hpsinc.inverse.find import find_parameter
    from hpsinc.inverse.result import ParameterValue
    from hpsinc.problem.statement import Problem
    from hpsinc.solver.derivatives import Derivative
    from hpsinc.solver.discretization import Pencil, discretize
    from hpsinc.solver.results import Eigenvalue, Spectrum
    from hpsinc.solver.solve import solve
    from hpsinc.sweeps.result import SweepResult
    from hpsinc.sweeps.run import sweep
    from hpsinc.tables.run import table
    from hpsinc.tables.table import Table, read_table

# Imported on first use, so that `hpsinc --help` does not wait for SciPy.
_HOMES = {
    "Problem": "problem.statement",
    "Tabulated": "expressions.tabulated",
    "Eigenvalue": "solver.results",
    "Derivative": "solver.derivatives",
    "Spectrum": "solver.results",
    "solve": "solver.solve",
    "find_parameter": "inverse.find",
    "ParameterValue": "inverse.result",
    "audit": "auditing.audit",
    "Report": "auditing.report",
    "BackendReport": "auditing.doubles",
    "sweep": "sweeps.run",
    "SweepResult": "sweeps.result",
    "table": "tables.run",
    "read_table": "tables.table",
    "Table": "tables.table",
    "Pencil": "solver.discretization",
    "discretize": "solver.discretization",
}

__all__ = [
    "BackendReport",
    "ConvergenceError",
    "Derivative",
    "Eigenvalue",
    "HpsincError",
    "HpsincWarning",
    "InputError",
    "NoSuchEigenvalueError",
    "ParameterValue",
    "Pencil",
    "Problem",
    "ProofError",
    "Report",
    "Spectrum",
    "SweepResult",
    "Table",
    "Tabulated",
    "__version__",
    "audit",
    "discretize",
    "find_parameter",
    "read_table",
    "solve",
    "sweep",
    "table",
]


def _load(name: str) -> Any:
    if name in ("centrosymmetric", "plots", "testing"):
        return import_module(f"hpsinc.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'hpsinc' has no attribute {name!r}")
    return getattr(import_module(f"hpsinc.{_HOMES[name]}"), name)


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name
    __getattr__ = _load


def __dir__() -> list[str]:
    return __all__
