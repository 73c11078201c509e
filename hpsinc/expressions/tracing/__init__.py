"""From a Python function to the text of an expression, by operator overloading.

The function is called on a stand-in for x, which writes down what is done to it. At a comparison
the stand-in answers both ways, in separate calls, so that every path is followed. The text is then
only a candidate: `problem/functions.py` accepts it once it agrees with the function's own values.

Read in this order: `terms` has the texts; `tracer` the stand-in; `exploration` the search of the
paths. `array_functions` has the rules for NumPy's functions, and `splines` those for SciPy's.
`copying` and `hooks` make a private copy of the function, in which what would turn the stand-in
into a float is replaced. `entries` serves a function that returns a matrix.

Terms
    stand-in    A `Traced`: a number that depends on x, or an array of one such number.
    run         One call of the function, along one path.
    fork        A comparison whose outcome the function asked for. It is a *cut* if it only asks on
                which side of a point x lies.
    literal     Of a run in which comparisons give true bools, and a domain error a true NaN.

`Trace`, the result, is defined here because pickles name this module.
"""

from dataclasses import dataclass
from enum import StrEnum

from hpsinc.expressions.curves import Curve
from hpsinc.expressions.syntax.names import Scope

_SHOWN_LENGTH = 200  # characters of a trace in a message


class Obstacle(StrEnum):
    """The reasons for giving up a trace that also decide how the function is then sampled."""

    CONVERTS = "it turns x into a float, as the functions of math and many of SciPy do"
    NOT_FINITE = "it has a value that is not finite"


@dataclass(frozen=True)
class Trace:
    """What the function `name` computes: text in x, which may apply the named curves."""

    name: str
    text: str
    curves: tuple[tuple[str, Curve], ...] = ()

    @property
    def scope(self) -> Scope:
        return Scope(dict(self.curves), is_complex=True)

    def __repr__(self) -> str:
        return self.text if len(self.text) <= _SHOWN_LENGTH else self.text[:_SHOWN_LENGTH] + "…"
