"""Whether two requests ask for the same table, however they are spelt."""

from collections.abc import Hashable
from typing import Any

from hpsinc.errors import InputError
from hpsinc.expressions.syntax.names import USUAL, Scope
from hpsinc.expressions.syntax.parser import parse_with_provisos
from hpsinc.expressions.syntax.tokens import tokenize
from hpsinc.expressions.tree import Branch, Call, Expr, Opaque, Power, Product, Sum, walk
from hpsinc.sweeps.grid import Axis, ParameterGrid


def differences(stored: dict[str, Any], request: dict[str, Any]) -> list[str]:
    """The parts of the request that the stored one is not known to share."""
    unknowns = {name: Opaque(lambda x: x) for name in request["params"]}
    variable = request["problem"].get("variable")
    scope = Scope(unknowns, (variable,) if variable else USUAL)
    old, new = (ParameterGrid(given["params"]).axes for given in (stored, request))
    same = {name: stored.get(name) == request[name] for name in request}
    same["problem"] = any(
        _same(stored["problem"], problem, scope) for problem in _serving(request["problem"])
    )
    same["params"] = set(old) == set(new) and all(_same_axis(old[n], new[n], scope) for n in new)
    same["the order of params"] = not same["params"] or list(old) == list(new)
    return [name for name in same if not same[name]]


def _serving(problem: dict[str, Any]) -> list[Any]:
    """The stored problems whose rows are those of this one.

    Curves that end with their data are not used beyond them. So their rows also hold for curves
    that go on, unless the interval is left to the data.
    """

    def ending(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        is_curve = isinstance(value.get("outside"), list)
        return {k: ending(v) for k, v in value.items() if not (is_curve and k == "outside")}

    return [problem, ending(problem)] if problem["interval"] or problem.get("phase") else [problem]


def _same_axis(old: Axis, new: Axis, scope: Scope) -> bool:
    return str(old) == str(new) or (
        old.size == new.size and all(_same(old[i], new[i], scope) for i in range(new.size))
    )


def _same(old: Any, new: Any, scope: Scope) -> bool:
    if old == new:
        return True
    match old, new:
        case {"traced": _}, {"traced": _}:
            texts = old["traced"], new["traced"]
            return old.get("data") == new.get("data") and _same(*texts, Scope())
        case dict(), dict():
            return set(old) == set(new) and all(_same(old[key], new[key], scope) for key in new)
        case list(), list():
            return len(old) == len(new) and all(map(_same, old, new, [scope] * len(new)))
        case str(), str():
            try:
                return _words(old) == _words(new) or _same_tree(
                    *(parse_with_provisos(text, scope)[0] for text in (old, new))
                )
            except InputError:  # such as V(x/L), which has no tree until L has a value
                return False
    return False


def _words(text: str) -> list[tuple[str, bool]]:
    return [(token.text, token.qualified) for token in tokenize(text)]


def _same_tree(old: Expr, new: Expr) -> bool:
    """Up to the order of terms and of factors."""
    numbers: dict[Expr, int] = {}
    forms: dict[Hashable, int] = {}
    for node in walk(old, new):
        parts = [numbers[child] for child in node.children]
        form: Hashable = node
        match node:
            case Sum() | Product():
                form = (type(node), *sorted(parts))
            case Power():
                form = (Power, node.exponent, *parts)
            case Call():
                form = (Call, node.function, *parts)
            case Branch():
                form = (Branch, *parts)
        numbers[node] = forms.setdefault(form, len(forms))
    return numbers[old] == numbers[new]
