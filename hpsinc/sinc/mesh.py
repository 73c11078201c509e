"""What a mesh is: for each piece, a map, a step, a range of points and the border functions."""

from dataclasses import dataclass
from fractions import Fraction

from hpsinc.backends.protocol import Ball
from hpsinc.expressions.tree import ZERO, Expr
from hpsinc.problem.chart import Chart
from hpsinc.problem.pieces import Piece
from hpsinc.sinc.stretch import Stretch


@dataclass(frozen=True)
class Border:
    """An extra basis function, height·z^vanishing·(1 + (z/scale)^power)^-decay, for one end.

    z is the chart's odds, or their inverse, and vanishes at that end. `height` brings its
    energy near 1, and `boundary` is the term that a Robin condition adds to it. At a `critical` end
    the energy exists only as ∫ω·Lω.
    """

    height: Fraction
    scale: Fraction
    power: int
    decay: int
    vanishing: Fraction = Fraction(0)
    critical: bool = False
    boundary: Expr = ZERO

    def function(self, chart: Chart, side: int) -> Expr:
        z = chart.odds**-side
        return self.height * z**self.vanishing * (1 + (z / self.scale) ** self.power) ** -self.decay


@dataclass(frozen=True)
class Segment:
    """The points t = step·j for j from `first` to `last`, on one piece.

    `joined` says that its left border and the previous segment's right border are one function.
    """

    piece: Piece
    stretch: Stretch
    step: float | Ball
    first: int
    last: int
    left: Border | None = None
    right: Border | None = None
    joined: bool = False

    @property
    def size(self) -> int:
        return self.last - self.first + 1

    @property
    def borders(self) -> dict[int, Border]:
        return {side: b for side, b in ((-1, self.left), (1, self.right)) if b is not None}


@dataclass(frozen=True)
class Mesh:
    segments: tuple[Segment, ...]
    symmetric: bool

    def layout(self) -> list[slice]:
        """Where each segment's unknowns lie. Its borders sit directly before and after them."""
        spans = []
        position = 0
        for segment in self.segments:
            position += segment.left is not None and not segment.joined
            spans.append(slice(position, position + segment.size))
            position += segment.size + (segment.right is not None)
        return spans

    @property
    def size(self) -> int:
        return int(self.layout()[-1].stop) + (self.segments[-1].right is not None)

    @property
    def block_size(self) -> int:
        return (self.size + 1) // 2 if self.symmetric else self.size
