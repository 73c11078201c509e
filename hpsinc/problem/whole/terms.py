"""The terms of an equation, each with its coefficient; and the refusal of any out of scope."""

from typing import NamedTuple, TypeAlias

from hpsinc.errors import InputError
from hpsinc.expressions.syntax.equations import EquationParser, Symbol
from hpsinc.expressions.tree import (
    ONE,
    ZERO,
    Branch,
    Expr,
    Impulse,
    Node,
    Opaque,
    Product,
    Sum,
    add,
    branch,
    fold,
    rebuild,
)
from hpsinc.problem.whole.domain import Domain


class TermKind(NamedTuple):
    """λ^power·δ(x - place) times a derivative of u, or of order 2, (flux·u')'.

    A term without u has the `order` None, and one without a delta the `place` None.
    """

    order: int | None = None
    power: int = 0
    place: Expr | None = None
    flux: Expr = ONE


Terms: TypeAlias = dict[TermKind, Expr]
_PLAIN = TermKind()
_ORDINALS = {1: "first", 3: "third", 4: "fourth"}


class Collector:
    """Multiplies out the tree of an equation, as far as is needed to tell its terms apart."""

    def __init__(self, parser: EquationParser, domain: Domain) -> None:
        self._domain, self._u, self._λ = domain, parser.cast.unknown, parser.cast.eigenvalue
        self._leaves = {
            parser.unknown_leaf: TermKind(order=0),
            parser.eigenvalue_leaf: TermKind(power=1),
        }
        self._of = fold(self._terms)

    def collected(self, equation: Expr) -> Terms:
        """With one term of the second order, and λ and the deltas only beside u itself."""
        terms = self._with_one_flux(self._of(equation))
        u, λ = self._u, self._λ
        if (order := max((term.order or 0 for term in terms), default=0)) != 2:
            kind = f"the {_ORDINALS[order]} order" if order in _ORDINALS else f"order {order}"
            raise InputError(
                f"it is of {kind}, but any other than the second order is out of scope"
            )
        for term in terms:
            if term.order is None:
                raise InputError(
                    f"it has a term without {u}, but inhomogeneous equations are out of scope"
                )
            if term.power and term.order:
                raise InputError(f"{λ} multiplies a derivative of {u}, which is out of scope")
            if term.place and (term.power or term.order):
                raise InputError(
                    f"a delta multiplies {λ if term.power else f'a derivative of {u}'}, or a jump "
                    "is differentiated there, which is out of scope"
                )
        if TermKind(0, 1) not in terms:
            raise InputError(f"the terms in {λ} add up to zero")
        return terms

    def _terms(self, node: Node) -> Terms:
        match node:
            case Opaque(Symbol(operand)):
                return self._derivative(self._of(operand)) if operand else {self._leaves[node]: ONE}
            case Impulse(place):
                return {TermKind(place=place): ONE}
        parts = {child: self._of(child) for child in node.children}
        if all(set(part) <= {_PLAIN} for part in parts.values()):
            return _sum({_PLAIN: rebuild(node, lambda child: parts[child].get(_PLAIN, ZERO))})
        match node:
            case Sum(terms):
                return _sum(*(parts[term] for term in terms))
            case Product(factors):
                product = {_PLAIN: ONE}
                for factor in factors:
                    product = self._product(product, parts[factor])
                return product
            case Branch(test, above, below) if set(parts[test]) <= {_PLAIN}:
                sign, yes, no = parts[test].get(_PLAIN, ZERO), parts[above], parts[below]
                return {t: branch(sign, yes.get(t, ZERO), no.get(t, ZERO)) for t in yes | no}
        inner = parts[node.children[0]]
        raise self._nonlinear(any(term.order is not None for term in inner))

    def _nonlinear(self, in_unknown: bool) -> InputError:
        if in_unknown:
            return InputError(f"it is nonlinear in {self._u}, which is out of scope")
        return InputError(
            f"it is nonlinear in the eigenvalue {self._λ}, which is out of scope. If it has only "
            f"one function of that, such as {self._λ}^2, make that function the eigenvalue"
        )

    def _product(self, left: Terms, right: Terms) -> Terms:
        products = []
        for one, f in left.items():
            for other, g in right.items():
                is_square = one.order is not None and other.order is not None
                if is_square or (one.power and other.power):
                    raise self._nonlinear(is_square)
                if one.place and other.place:
                    raise InputError("a delta is multiplied by another")
                term = (other if one.order is None else one)._replace(
                    power=one.power + other.power, place=one.place or other.place
                )
                products.append({term: f * g})
        return _sum(*products)

    def _derivative(self, terms: Terms) -> Terms:
        parts = []
        for term, f in terms.items():
            if term.place:
                raise InputError("the derivative of a delta, or of a jump twice, is out of scope")
            if term.order == 1:
                # A constant stays outside, so that terms in u'' are alike.
                inside, outside = (ONE, f) if f.is_constant else (f, ONE)
                parts.append({term._replace(order=2, flux=inside): outside})
                continue
            if term.order is not None:
                parts.append({term._replace(order=term.order + 1): f})
            parts.append(self._slope(term, f))
        return _sum(*parts)

    def _slope(self, term: TermKind, f: Expr) -> Terms:
        """The term, with the derivative of f as its coefficient."""
        slope, jumps = self._domain.derivative(f, exactly=False)
        return _sum({term: slope}, *({term._replace(place=x): rise} for x, rise in jumps))

    def _with_one_flux(self, terms: Terms) -> Terms:
        second = {t: f for t, f in terms.items() if t.order == 2 and not (t.power or t.place)}
        others = {term: f for term, f in terms.items() if term not in second}
        if len(second) < 2:
            return terms
        if all(f.is_constant for f in second.values()):
            return others | {TermKind(2, flux=add(*(t.flux * f for t, f in second.items()))): ONE}
        parts = (
            self._product({TermKind(2): t.flux} | self._slope(TermKind(1), t.flux), {_PLAIN: f})
            for t, f in second.items()
        )
        return _sum(others, *parts)


def _sum(*parts: Terms) -> Terms:
    total: Terms = {}
    for part in parts:
        total |= {term: total.get(term, ZERO) + f for term, f in part.items()}
    return {term: f for term, f in total.items() if f is not ZERO}
