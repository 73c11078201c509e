"""SymPy's expressions as text. SymPy itself is never imported."""

import re
from typing import Any

from hpsinc.errors import InputError
from hpsinc.expressions.functions import function_named
from hpsinc.expressions.syntax.tokens import NAME

_ATOMS = {"Pi": "pi", "Exp1": "exp(1)", "Infinity": "inf", "NegativeInfinity": "-inf"}
_ATOMS |= {"GoldenRatio": "(1 + sqrt(5))/2", "ImaginaryUnit": "sympy.I"}
_ATOMS |= {"BooleanTrue": "1", "BooleanFalse": "0"}
_JOINTS = {"Pow": "^", "And": " and ", "Or": " or "}
_DOUBLE_BITS = 53


def is_symbolic(value: object) -> bool:
    return any(kind.__module__ == "sympy.core.basic" for kind in type(value).__mro__)


def symbolic_text(expr: Any) -> str:
    """A text that the parser reads as the same function, found by walking SymPy's own tree."""
    kind = type(expr).__name__
    if kind in _ATOMS:
        return _ATOMS[kind]
    if expr.is_Symbol:
        if not re.fullmatch(NAME, expr.name):
            raise InputError(f"the symbol {expr.name!r} needs a name of letters, digits and _")
        return str(expr.name)
    if expr.is_Float and expr._prec == _DOUBLE_BITS:
        return repr(float(expr))
    if expr.is_Rational or expr.is_Float:
        return str(expr)
    if kind == "Piecewise":
        *arms, (last, otherwise) = (pair.args for pair in expr.args)
        if type(otherwise).__name__ != "BooleanTrue":
            raise InputError(f"{expr} needs a last piece with the condition True")
        chosen = (f"{_operand(value)} if {symbolic_text(test)} else " for value, test in arms)
        return "".join(chosen) + symbolic_text(last)
    if expr.is_Relational:
        return f"{_operand(expr.lhs)} {expr.rel_op} {_operand(expr.rhs)}"
    if kind == "Derivative":
        text = symbolic_text(expr.expr)
        for variable, order in expr.variable_count:
            text = f"diff({text}, {variable}{f', {order}' * (order != 1)})"
        return text
    if kind == "Add":
        return " + ".join(_operand(t, bare=("Mul", "Pow")) for t in expr.args)
    if kind == "Mul":
        return "*".join(_operand(factor, bare=("Pow",)) for factor in expr.args)
    if kind in _JOINTS:
        return _JOINTS[kind].join(map(_operand, expr.args))
    if kind == "Not":
        return f"~{_operand(expr.args[0])}"
    if not (expr.is_Function or kind in ("Max", "Min")):
        raise InputError(f"SymPy's {expr} cannot be used; write it in elementary functions")
    # Or a parameter named gamma would turn SymPy's gamma(x) into a product.
    foreign = not function_named(kind) and type(type(expr)).__name__ != "UndefinedFunction"
    return f"{'sympy.' * foreign}{kind}({', '.join(map(symbolic_text, expr.args))})"


def equation_text(expr: Any) -> str | None:
    """The text of an `Eq`; or of an expression with derivatives, which SymPy equates to zero."""
    if type(expr).__name__ == "Equality":
        return f"{symbolic_text(expr.lhs)} = {symbolic_text(expr.rhs)}"
    return f"{symbolic_text(expr)} = 0" if _has_derivative(expr) else None


def _has_derivative(expr: Any) -> bool:
    return type(expr).__name__ == "Derivative" or any(map(_has_derivative, expr.args))


def _operand(expr: Any, bare: tuple[str, ...] = ()) -> str:
    text, kind = symbolic_text(expr), type(expr).__name__
    is_call = text.startswith(f"{kind}(") or kind == "Derivative"
    return text if is_call or kind in bare or text.replace(".", "").isalnum() else f"({text})"
