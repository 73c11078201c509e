"""The expression tree, with constructors that keep it small.

Everything that is a polynomial in x with rational coefficients, numbers included, is folded into
one exact `Polynomial` leaf. Equal nodes are one object (hash consing), so a tree is really a graph
without cycles, and whatever walks it must remember the nodes it has met. `fold` does that.

`Node` lists the kinds of node. A walker that must know every kind takes a `Node`, and ends its
`match` with `assert_never`: a new kind then fails mypy there until it is handled. A walker that
only looks for a few patterns needs neither.
"""

import bisect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, cached_property
from typing import Any, ClassVar, TypeAlias, TypeVar, assert_never, cast, dataclass_transform
from weakref import WeakValueDictionary

from flint import arb, fmpq, fmpq_poly

from hpsinc.effort import spend
from hpsinc.errors import InputError
from hpsinc.limits import MAX_EXPONENT, MAX_NUMBER_DIGITS

_MOST_EXPANDED_DEGREE = 100  # a higher product or power of polynomials is left as its factors
_LEAST_FACTORED_DEGREE = 5  # below this a little more precision is the cheaper cure
# Nominal seconds to make a node, with the algebra that leads to it, and to visit one.
_SECONDS_PER_NODE, _SECONDS_PER_VISIT = 1.5e-5, 1e-6
_MOST_NUMBER_BITS = MAX_NUMBER_DIGITS * 10 // 3


class _Shared(type):
    """Gives back the living node with the same parts, so that a repeated part is evaluated once."""

    _living: ClassVar[WeakValueDictionary[object, Any]] = WeakValueDictionary()

    def __call__(cls, *parts: Any) -> Any:
        spend(_SECONDS_PER_NODE, "analysing the coefficients")
        if cls in (Root, Computed, Opaque, Piecewise):
            return super().__call__(*parts)
        key = (cls, *parts)
        if cls is Polynomial:
            key = (cls, int(parts[0].denom()), *map(int, parts[0].numer().coeffs()))
        if (node := cls._living.get(key)) is None:
            node = cls._living.setdefault(key, super().__call__(*parts))
        return node


class Expr(metaclass=_Shared):
    """A function of x, which is real unless it holds `I`. Nodes are immutable.

    They compare by identity.
    """

    @property
    def children(self) -> tuple["Expr", ...]:
        return ()

    @cached_property
    def is_constant(self) -> bool:
        return all(child.is_constant for child in self.children)

    @property
    def rational(self) -> Fraction | None:
        return None

    def __add__(self, other: "Operand") -> "Expr":
        return add(self, as_expr(other))

    def __sub__(self, other: "Operand") -> "Expr":
        return add(self, -as_expr(other))

    def __rsub__(self, other: "Operand") -> "Expr":
        return as_expr(other) - self

    def __mul__(self, other: "Operand") -> "Expr":
        return multiply(self, as_expr(other))

    def __truediv__(self, other: "Operand") -> "Expr":
        return multiply(self, as_expr(other) ** -1)

    def __rtruediv__(self, other: "Operand") -> "Expr":
        return as_expr(other) / self

    def __pow__(self, exponent: Fraction | int) -> "Expr":
        return power(self, Fraction(exponent))

    def __neg__(self) -> "Expr":
        return self * -1

    __radd__ = __add__
    __rmul__ = __mul__


Operand: TypeAlias = Expr | Fraction | int | float
_Kind = TypeVar("_Kind", bound="Node")
_Value = TypeVar("_Value")


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def _node(kind: type[_Kind]) -> type[_Kind]:
    """Declares a kind of node. mypy refuses one that `Node` does not list."""
    return dataclass(frozen=True, eq=False)(kind)


@_node
class Polynomial(Expr):
    """In x, with rational coefficients. A rational number is one too."""

    coefficients: Any  # flint.fmpq_poly

    @cached_property
    def is_constant(self) -> bool:
        return bool(self.coefficients.degree() < 1)

    @cached_property
    def factored(self) -> Expr | None:
        """With its repeated factors apart, if it has any: (x - 500)^60 cancels badly expanded."""
        if self.coefficients.degree() < _LEAST_FACTORED_DEGREE:
            return None
        content, factors = self.coefficients.factor_squarefree()
        if all(count == 1 for _, count in factors):
            return None
        powers = (Power(Polynomial(f), Fraction(count)) for f, count in factors)
        return Product((as_expr(as_fraction(content)), *powers))

    @cached_property
    def rational(self) -> Fraction | None:
        return as_fraction(self.coefficients[0]) if self.is_constant else None


@_node
class Pi(Expr):
    pass


@_node
class Imaginary(Expr):
    """The unit i. Only balls can compute a tree that holds it; see `imaginary`."""


@_node
class Sum(Expr):
    terms: tuple[Expr, ...]

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.terms


@_node
class Product(Expr):
    factors: tuple[Expr, ...]

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.factors


@_node
class Power(Expr):
    """With a rational exponent; any other is written with exp and log."""

    base: Expr
    exponent: Fraction

    @property
    def children(self) -> tuple[Expr, ...]:
        return (self.base,)


@_node
class Call(Expr):
    """One of `functions.PRIMITIVES`, by name."""

    function: str
    argument: Expr

    @property
    def children(self) -> tuple[Expr, ...]:
        return (self.argument,)


@_node
class Branch(Expr):
    """`above` where `test` is positive, `below` elsewhere."""

    test: Expr
    above: Expr
    below: Expr

    @property
    def children(self) -> tuple[Expr, ...]:
        return (self.test, self.above, self.below)


@_node
class Root(Expr):
    """The constant at which `function` changes sign, once, between `lower` and `upper`."""

    function: Expr
    lower: Fraction
    upper: Fraction
    enclosures: dict[int, arb] = field(default_factory=dict)  # those found so far, by precision


@_node
class ValueAt(Expr):
    """The constant `function(point)`."""

    function: Expr
    point: Expr


@_node
class Computed(Expr):
    """A constant that `value` encloses at the current precision, such as a limit."""

    value: Callable[[], arb]


@_node
class Opaque(Expr):
    """A user's callable, wrapped to map balls to balls. Nothing else is known about it."""

    function: Callable[[Any], Any]

    @cached_property
    def is_constant(self) -> bool:
        return False


@_node
class Piecewise(Expr):
    """`piece(i)` from knot i up to the next. The outermost pieces go on past the last knots."""

    knots: tuple[Any, ...]  # ascending, each a flint.fmpq
    piece: Callable[[int], Expr]

    @cached_property
    def is_constant(self) -> bool:
        return False

    def place(self, x: Any) -> int:
        """The piece that holds an exact number."""
        return bisect.bisect(self.knots, x, 1, len(self.knots) - 1) - 1


@_node
class Impulse(Expr):
    """Dirac's δ(x - place). It has no values, and is taken out of q before anything is solved."""

    place: Expr

    @cached_property
    def is_constant(self) -> bool:
        return False


Node: TypeAlias = (
    Polynomial | Sum | Product | Power | Call | Branch  # what text is made of
    | Pi | Root | ValueAt | Computed | Imaginary  # irrational constants
    | Piecewise | Opaque | Impulse  # functions without a formula
)  # fmt: skip


def fold(rule: Callable[[Node], _Value]) -> Callable[[Expr], _Value]:
    """Decorates a recursive function of a node, so that it is computed once for each."""
    return cast(Callable[[Expr], _Value], cache(rule))


def as_fraction(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def as_expr(value: Operand) -> Expr:
    """A float stands for its exact binary value here."""
    if isinstance(value, Expr):
        return value
    return Polynomial(fmpq_poly([fmpq(*value.as_integer_ratio())]))


X = Polynomial(fmpq_poly([0, 1]))
PI, I = Pi(), Imaginary()  # noqa: E741
ZERO, ONE = as_expr(0), as_expr(1)


def factors_of(expr: Expr) -> tuple[Expr, ...]:
    """Those of a product; anything else is its own one factor."""
    return expr.factors if isinstance(expr, Product) else (expr,)


def add(*terms: Expr) -> Expr:
    """A flat sum. Its polynomials become one, which is its first term."""
    polynomial = cast(Polynomial, ZERO)
    others = []
    for term in terms:
        for part in term.terms if isinstance(term, Sum) else (term,):
            if not isinstance(part, Polynomial):
                others.append(part)
            elif polynomial is ZERO:
                polynomial = part
            elif part is not ZERO:
                polynomial = Polynomial(polynomial.coefficients + part.coefficients)
    if polynomial is not ZERO or not others:
        others.insert(0, polynomial)
    return others[0] if len(others) == 1 else Sum(tuple(others))


def multiply(*factors: Expr) -> Expr:
    """A flat product. Its polynomials become one, if the degree allows, and come first."""
    polynomial = cast(Polynomial, ONE)
    others: list[Expr] = []
    for factor in factors:
        for part in factors_of(factor):
            if isinstance(part, Polynomial) and (product := _expanded(polynomial, part)):
                polynomial = product
            else:
                others.append(part)
    if polynomial is ZERO:
        return ZERO
    if polynomial is not ONE or not others:
        others.insert(0, polynomial)
    return others[0] if len(others) == 1 else Product(tuple(others))


def _expanded(one: Polynomial, other: Polynomial) -> Polynomial | None:
    """Their product, unless its degree is too high."""
    if one is ONE or other is ONE:
        return other if one is ONE else one
    a, b = one.coefficients, other.coefficients
    if not other.is_constant and a.degree() + b.degree() > _MOST_EXPANDED_DEGREE:
        return None
    _check_size(_height(product := a * b))
    return Polynomial(product)


def power(base: Expr, exponent: Fraction) -> Expr:
    """With whole powers of products and polynomials multiplied out, so that poles are factors."""
    if exponent in (0, 1):
        return base if exponent else ONE
    if base.rational == 0:
        if exponent < 0:
            raise InputError("division by zero")
        return ZERO
    if isinstance(base, Polynomial) and base.is_constant:
        _check_size(_height(base.coefficients) * abs(exponent))
    elif abs(exponent) > MAX_EXPONENT:
        raise InputError(f"the exponent is past the limit of {MAX_EXPONENT}")
    if exponent.denominator > 1:
        return Power(base, exponent)
    if isinstance(base, Power):
        # Keep the inner power where merging would hide its domain, as in sqrt(x)^2.
        merged = base.exponent.denominator == 1
        return power(base.base, base.exponent * exponent) if merged else Power(base, exponent)
    if isinstance(base, Product):
        return multiply(*(power(factor, exponent) for factor in base.factors))
    if isinstance(base, Polynomial):
        return _polynomial_power(base, exponent.numerator)
    return Power(base, exponent)


def _polynomial_power(base: Polynomial, exponent: int) -> Expr:
    coefficients = base.coefficients
    if base.is_constant:
        return Polynomial(fmpq_poly([coefficients[0] ** exponent]))
    if exponent < 0:
        content, factors = coefficients.factor_squarefree()
        poles = (Power(Polynomial(f), Fraction(exponent * count)) for f, count in factors)
        return multiply(as_expr(as_fraction(content)) ** exponent, *poles)
    if coefficients.degree() * exponent > _MOST_EXPANDED_DEGREE:
        return Power(base, Fraction(exponent))
    _check_size(_height(coefficients) * exponent)
    return Polynomial(coefficients**exponent)


def _height(polynomial: Any) -> int:
    return int(max(polynomial.numer().height_bits(), polynomial.denom().bit_length()))


def _check_size(bits: Fraction | int) -> None:
    if bits > _MOST_NUMBER_BITS:
        raise InputError(f"a number is past the limit of {MAX_NUMBER_DIGITS} digits")


def branch(test: Expr, above: Expr, below: Expr) -> Expr:
    if test.rational is not None:
        return above if test.rational > 0 else below
    return Branch(test, above, below)


def rebuild(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """The same kind of node, with `change` applied to each child."""
    children = [change(child) for child in expr.children]
    if tuple(children) == expr.children:
        return expr
    match node := cast(Node, expr):
        case Sum():
            return add(*children)
        case Product():
            return multiply(*children)
        case Power():
            return power(children[0], node.exponent)
        case Call():
            return Call(node.function, children[0])
        case Branch():
            return branch(*children)
        case Polynomial() | Pi() | Root() | ValueAt() | Computed() | Imaginary():
            return node
        case Piecewise() | Opaque() | Impulse():
            return node
        case _:
            assert_never(node)


def walk(*roots: Expr) -> Iterator[Expr]:
    """Every distinct node, children before their parents."""
    seen: dict[Expr, None] = {}
    _visit(roots, seen)
    spend(_SECONDS_PER_VISIT * len(seen), "analysing the coefficients")
    return iter(seen)


def _visit(nodes: tuple[Expr, ...], seen: dict[Expr, None]) -> None:
    for node in nodes:
        if node not in seen:
            _visit(node.children, seen)
            seen[node] = None


def is_rounded(*exprs: Expr) -> bool:
    """Whether they call a function that is computed with doubles."""
    calls = (node.function for node in walk(*exprs) if isinstance(node, Opaque))
    return any(getattr(call, "is_rounded", False) for call in calls)


def is_opaque(*roots: Expr) -> bool:
    return any(isinstance(node, Opaque) for node in walk(*roots))
