"""A catalogue, an oracle and Hypothesis strategies for testing eigenvalue solvers.

This is for users who test solvers of their own. Read in this order: `classical` is the catalogue,
whose proved levels `stored` packs; `oracle` asserts that values are right; `problems`, `solvable`,
`systems` and `matrices` draw random problems, those with closed forms, coupled channels with closed
forms, and centrosymmetric matrices.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hpsinc.extras import require_extra
from hpsinc.testing.classical import Classical, classical_problems

if TYPE_CHECKING:
    from hpsinc.testing.matrices import centrosymmetric_matrices, centrosymmetric_pencils
    from hpsinc.testing.oracle import assert_eigenvalues
    from hpsinc.testing.problems import (
        anharmonic_potentials,
        multiple_wells,
        periodic_problems,
        regular_problems,
    )
    from hpsinc.testing.solvable import Solvable, solvable_problems
    from hpsinc.testing.systems import solvable_systems

# Imported on first use: the oracle loads the solver, and all the rest need Hypothesis.
_HOMES = {
    "assert_eigenvalues": "oracle",
    "centrosymmetric_matrices": "matrices",
    "centrosymmetric_pencils": "matrices",
    "anharmonic_potentials": "problems",
    "multiple_wells": "problems",
    "periodic_problems": "problems",
    "regular_problems": "problems",
    "Solvable": "solvable",
    "solvable_problems": "solvable",
    "solvable_systems": "systems",
}

__all__ = [
    "Classical",
    "Solvable",
    "anharmonic_potentials",
    "assert_eigenvalues",
    "centrosymmetric_matrices",
    "centrosymmetric_pencils",
    "classical_problems",
    "multiple_wells",
    "periodic_problems",
    "regular_problems",
    "solvable_problems",
    "solvable_systems",
]


def _load(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hpsinc.testing' has no attribute {name!r}")
    if _HOMES[name] != "oracle":
        require_extra("hypothesis", "testing")
    return getattr(import_module(f"hpsinc.testing.{_HOMES[name]}"), name)


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name
    __getattr__ = _load


def __dir__() -> list[str]:
    return __all__
