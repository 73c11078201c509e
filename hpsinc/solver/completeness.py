"""What a list of levels by energy says of itself: that it lacks none, and how surely."""

from dataclasses import dataclass
from typing import Any

from hpsinc.problem.continuum import BEFORE


@dataclass(frozen=True)
class Completeness:
    """The levels of a `Spectrum` are all those in an open window and below the continuous spectrum.

    Attributes
    ----------
    within : pair of str
        The edges of the window; "all" has -inf and inf.
    indices : range
        Those of the levels. Even if there are none, it starts at the number below the window.
    threshold : str or None
        Where the continuous spectrum starts, in words, if that ends the list.
    borderline : bool
        Whether one more level may be bound too weakly to be told from the threshold.
    proved : bool
    margin : str or None
        A decimal, if the proof says nothing of energies within that much of the threshold.
    in_continuum : bool
        Whether all of the window lies in the continuous spectrum. Then nothing is claimed.
    direction : int
        -1 if the levels descend. "Above" then takes the place of "below" in all this.
    """

    within: tuple[str, str]
    indices: range
    threshold: str | None = None
    borderline: bool = False
    proved: bool = False
    margin: str | None = None
    in_continuum: bool = False
    direction: int = 1

    @property
    def place(self) -> str:
        """Where the levels are, as in "between 0 and 5"."""
        (first, last), before = self.within[:: self.direction], BEFORE[self.direction]
        is_open = first in ("-inf", "inf")
        if self.threshold:
            past = "" if is_open else f"{BEFORE[-self.direction]} {first} and "
            return f"{past}{before} the continuous spectrum, which {self.threshold}"
        return f"{before} {last}" if is_open else f"between {' and '.join(self.within)}"

    def __str__(self) -> str:
        if self.in_continuum:
            return f"No level is sought in the continuous spectrum, which {self.threshold}."
        said = f"There is no {'other ' * bool(self.indices)}level {self.place}"
        if self.margin:
            return f"{said}, except perhaps within {self.margin} of it. That is proved."
        if self.proved:
            return f"{said}. That is proved."
        return f"{said}{', unless one is too near the threshold to show' * self.borderline}."

    def record(self) -> dict[str, Any]:
        return {
            "within": list(self.within),
            "first": self.indices.start,
            "threshold": self.threshold,
            "borderline": self.borderline,
            "proved": self.proved,
            "margin": self.margin,
        }
