"""An operator on coupled channels as Σ C·f(x), and an equation whose meshes resolve one f."""

from collections import defaultdict
from dataclasses import replace
from typing import Any, TypeAlias

from hpsinc.eigenfunctions.operators import ROLE, operator_between
from hpsinc.errors import InputError, warn
from hpsinc.expressions.imaginary import ComplexParts, complex_parts
from hpsinc.expressions.tracing.entries import SharedCalls
from hpsinc.expressions.tree import ONE, ZERO, Expr, Polynomial
from hpsinc.problem import arguments
from hpsinc.problem.coupled import notation
from hpsinc.problem.coupled.pieces import linear_terms
from hpsinc.problem.coupled.statement import by_parts, is_function
from hpsinc.problem.equation import Equation, cut_at
from hpsinc.problem.parsing import Parsed

Coefficients: TypeAlias = dict[tuple[int, int], ComplexParts]  # the entries of C that are not 0


def operator_terms(given: Parsed, operator: Any) -> tuple[dict[Expr, Coefficients], bool]:
    """The matrix C of each shape f, and whether the whole is plainly Hermitian."""
    terms: dict[Expr, Coefficients] = defaultdict(dict)
    entries, nothing = _entries(given, operator), ComplexParts(ZERO, ZERO)
    for place, entry in entries.items():
        for name, part in entry._asdict().items():
            # A sum stays whole, since its terms may each have an infinite integral.
            if own := list(linear_terms(part)):
                constant, shape = own[0] if len(own) == 1 else (ONE, part)
                terms[shape][place] = terms[shape].get(place, nothing)._replace(**{name: constant})
    return terms, all(entries.get((j, i)) == (a, -b) for (i, j), (a, b) in entries.items())


def _entries(given: Parsed, operator: Any) -> Coefficients:
    """One function stands for itself in every channel, and a list for a diagonal."""
    scope, size = given.within(given.a, given.b, {}), given.channels
    arguments.check_symbols(arguments.entries_in([operator]), [*given.params, given.variable])
    value, calls = notation.matrix(ROLE, operator), SharedCalls()
    if is_function(value):
        value = notation.function_entries(ROLE, value, given._span, calls)
    rows = value if isinstance(value, tuple) else (value,) * size
    if len(rows) != size:
        raise InputError(f"{ROLE} has {len(rows)} channels, but the problem has {size}")

    def parts(role: str, entry: Any) -> ComplexParts:
        found = [scope.function(role, f) for f in by_parts(role, entry, given._span).values()]
        if len(trees := [f for f in found if isinstance(f, Expr)]) < len(found):
            raise InputError(
                f"for coupled channels {ROLE} must be a formula or a table, but this function can "
                "only be sampled; write it as text, or with NumPy"
            )
        return ComplexParts(*trees) if len(trees) == 2 else complex_parts(trees[0])

    entries = {
        (i, j): parts(f"{ROLE}[{i}][{j}]", entry)
        for i, row in enumerate(rows)
        for j, entry in (enumerate(row) if isinstance(row, tuple) else [(i, row)])
    }
    for doubt in dict.fromkeys(scope.doubts):
        warn(doubt)
    return entries


def probed(given: Parsed, equation: Equation, shape: Expr, digits: int) -> Equation:
    """With the shape as its probe, and a joint wherever that is not analytic."""
    if shape is ONE:
        return equation
    operator = operator_between(given, given, "1", shape, digits)
    if not isinstance(shape, Polynomial):  # a mirrored mesh sees one half's features only
        equation = replace(equation, centre=None)
    ours, theirs = ([p.chart.a for p in f.pieces[1:] if p.chart.a] for f in (equation, operator))
    equation = equation.cut(theirs) if theirs else equation
    pairs = zip(equation.pieces, cut_at(list(operator.pieces), ours), strict=True)
    pieces = tuple(replace(piece, probe=own.probe) for piece, own in pairs)
    return replace(equation, pieces=pieces, reach=max(equation.reach, operator.reach))
