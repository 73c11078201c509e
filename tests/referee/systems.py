"""Systems for the second prover, built from text."""

from fractions import Fraction

from hpsinc.expressions.deltas import deltas_in, without_deltas
from hpsinc.expressions.syntax.names import Scope
from hpsinc.expressions.syntax.parser import parse_with_provisos
from hpsinc.expressions.tree import ZERO
from hpsinc.referee.system import Boundary, ChannelSystem


def tree(text):
    return parse_with_provisos(str(text), Scope({}, ("x",), takes_deltas=True))[0]


def system(q, p=1, w=1, interval=(None, None), left=None, right=None):
    """q is one text or rows of them. p, w and the Robin ratios are for all channels, or lists."""
    rows = [[tree(entry) for entry in row] for row in ([[q]] if isinstance(q, str) else q)]

    def each(value):
        values = value if isinstance(value, list) else [value] * len(rows)
        return [None if v is None else tree(v) for v in values]

    deltas = {}
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            for place, strength in deltas_in(entry):
                deltas.setdefault(place, [[ZERO] * len(rows) for _ in rows])[i][j] = strength
    a, b = (None if end is None else tree(end) for end in interval)
    smooth = [[without_deltas(entry) for entry in row] for row in rows]
    ends = Boundary(a, each(left)), Boundary(b, each(right))
    return ChannelSystem(each(p), smooth, each(w), *ends, list(deltas.items()))


def rotated(first, second):
    """Two uncoupled potentials, mixed by the rotation whose cosine is 3/5."""
    mixed = f"12/25*(({first}) - ({second}))"
    return [
        [f"9/25*({first}) + 16/25*({second})", mixed],
        [mixed, f"16/25*({first}) + 9/25*({second})"],
    ]


def around(value, digits):
    return Fraction(value) - Fraction(1, 10**digits), Fraction(value) + Fraction(1, 10**digits)
