"""From an alignment to findings in words."""

import bisect
from dataclasses import dataclass
from fractions import Fraction

from hpsinc.auditing.alignment import CONVINCING, align, doubt_of, misfit
from hpsinc.auditing.conventions import convention
from hpsinc.auditing.drift import drift
from hpsinc.auditing.references import References, Tolerance
from hpsinc.problem.statement import parsed
from hpsinc.reading.numbers import Number

# In level spacings: near enough to be that level among accurate values, and among any.
_SAME_LEVEL, _NO_ACCIDENT = 1e-3, 1e-7
_MOST_SPURIOUS = 3
# The values on each side that must be accurate too. A coarse matrix has its values in pairs.
_CANDIDATES = 8  # levels on each side of a value; spacings differ, so the next is not always best
_WITNESSES = 3
_CLOSE_PAIR = 0.02
# Two values are copies of one level of a close pair only if this near it, against the splitting.
_COPY = Fraction(1, 10)


@dataclass(frozen=True)
class Finding:
    """`kind` is "skipped", "duplicate", "spurious", "wrong index", "merged pair",
    "counted from 1", "label offset", "convention", "drift", "stops short" or "outside the window".
    `index` is the level or the value concerned, if there is one; for a drift, the last before it
    that meets the tolerance.
    """

    kind: str
    index: int | None
    message: str


class Diagnosis:
    """`matches` has the level that each value stands for, or None; `faults` a kind for some."""

    def __init__(
        self, claims: list[Number], indices: list[int], references: References, tolerance: Tolerance
    ) -> None:
        self._claims, self._indices = claims, indices
        self._references, self._tolerance = references, tolerance
        self._levels = sorted(references.levels)
        self.findings: list[Finding] = []
        self.faults: dict[int, str] = {}
        self.matches: list[int | None] = list(indices)
        if all(map(self._fits, range(len(claims)), indices)):
            return
        self.matches = self._renumbered() or align(claims, indices, references, tolerance)
        offsets = {None if k is None else k - i for k, i in zip(self.matches, indices, strict=True)}
        all_moved_alike = len(offsets) == 1 and offsets != {0}
        explained = (all_moved_alike or self._lacks_only_copies()) and all(
            map(self._is_level, range(len(claims)), self.matches)
        )
        if not explained and (sentence := convention(claims, indices, references)):
            self.matches = [k if k in references.levels else None for k in indices]
            self.findings.append(Finding("convention", None, sentence))
            return
        if offsets == {-1} and (indices[0] == 1 or len(claims) > 1):
            message = "the indices count from 1, but the ground state has index 0"
            self.findings.append(Finding("counted from 1", None, message))
            return
        if len(offsets) == 1 and len(claims) > 1 and (offset := offsets.pop() or 0) < 0:
            first = f"{indices[0]} is level {indices[0] + offset}"
            message = f"every index is {-offset} too high: the value given as level {first}"
            self.findings.append(Finding("label offset", None, message))
            return
        self._relocate(self._split_pairs())
        self._beyond_the_last()
        if set(self.matches) == set(indices):  # the right levels, out of order
            self._misplaced()
        self._repeats()
        self._gaps()
        self._drift()

    def _renumbered(self) -> list[int | None]:
        """The levels, if the values are those of indices that are all too high by one amount."""
        offset = (self._nearest(0) or 0) - self._indices[0]
        levels: list[int | None] = [index + offset for index in self._indices]
        fit = offset < 0 and all(map(self._is_near, range(len(levels)), levels))
        return levels if fit and len(levels) > 1 else []

    def _lacks_only_copies(self) -> bool:
        """Whether each level that the list passes over is equal to one that it has."""
        references, found = self._references, set(self._levels).intersection(self.matches)
        passed = set(self._levels).intersection(range(self._indices[0], max(found, default=0)))
        return bool(passed - found) and all(
            any(references.are_one(k, j) for j in found) for k in passed - found
        )

    def _nearest(self, position: int) -> int | None:
        claim, references, own = self._claims[position], self._references, self._indices[position]
        if self._is_level(position, own):  # which matters among levels that are nearly one
            return own
        place = bisect.bisect(self._levels, claim.value or 0, key=references.value)
        around = self._levels[max(place - _CANDIDATES, 0) : place + _CANDIDATES]
        return min(around, key=lambda k: misfit(claim, references, k), default=None)

    def _is_near(self, position: int, index: int | None, limit: float = CONVINCING) -> bool:
        return doubt_of(self._claims[position], self._references, index, self._tolerance) < limit

    def _is_no_accident(self, position: int, index: int | None) -> bool:
        """Among values that lie between the levels, some will fall on one."""
        beside = range(len(self._claims))[max(position - _WITNESSES, 0) : position + _WITNESSES + 1]
        trusted = all(self._is_near(i, self._nearest(i), 10 * _SAME_LEVEL) for i in beside)
        exact = misfit(self._claims[position], self._references, index or 0) < _NO_ACCIDENT
        return self._is_level(position, index) and (trusted or exact)

    def _beyond_the_last(self) -> None:
        """One finding for the many states that a matrix has in the continuous spectrum."""
        count = self._references.count
        beyond = [f for f in self.findings if f.kind == "spurious" and (f.index or 0) >= count]
        if len(beyond) > _MOST_SPURIOUS:
            first, dropped = beyond[0].index, set(beyond)
            cause = f"there are only {count} levels"
            message = f"{len(beyond)} values from index {first} on are spurious: {cause}"
            self.findings = [f for f in self.findings if f not in dropped]
            self.findings.append(Finding("spurious", first, message))

    def _drift(self) -> None:
        levels = [None if i in self.faults else k for i, k in enumerate(self.matches)]
        if found := drift(self._claims, levels, self._references, self._tolerance):
            position, direction = found
            good = [i for i in range(position) if self._fits(i, levels[i])]
            last = self._indices[good[-1]] if good else None
            start = f"the values drift {direction} from index {self._indices[position]} on"
            met = f"the last before them to meet the tolerance is index {last}"
            reach = met if good else "even the first misses the tolerance"
            self.findings.append(Finding("drift", last, f"{start}; {reach}"))

    def _fits(self, position: int, index: int | None) -> bool:
        claim = self._claims[position]
        return index is not None and self._tolerance.passes(claim, self._references, index)

    def _is_level(self, position: int, index: int | None) -> bool:
        if index is None:
            return False
        near = misfit(self._claims[position], self._references, index) < _SAME_LEVEL
        return near or (self._fits(position, index) and self._is_near(position, index))

    def _note(self, position: int, kind: str, cause: str) -> None:
        index = self._indices[position]
        self.faults[position] = kind
        self.findings.append(Finding(kind, index, f"the value given as level {index} {cause}"))

    def _split_pairs(self) -> set[int]:
        """Two distinct values about two close levels are that pair, whichever each is nearer."""
        references, paired = self._references, set()
        for position in range(len(self._claims) - 1):
            both = slice(position, position + 2)
            (k, following), (low, high) = self.matches[both], (c.value for c in self._claims[both])
            if k is None or low is None or high is None:
                continue
            others = self.matches[:position] + self.matches[position + 2 :]
            for pair in ([k, k + 1], [k - 1, k]):
                is_free = all(j in references.levels and j not in others for j in pair)
                if following in pair and is_free and self._close(*pair):
                    gap = references.value(pair[1]) - references.value(pair[0])
                    error = max(abs(value - references.value(k)) for value in (low, high))
                    if low < high and error > _COPY * gap:
                        self.matches[both] = pair
                        paired |= {position, position + 1}
        return paired

    def _relocate(self, settled: set[int]) -> None:
        """Values that fit some level far better than their own, or none at all."""
        references = self._references
        for position, (claim, index) in enumerate(zip(self._claims, self._indices, strict=True)):
            match = self.matches[position]
            is_placed = self._is_level(position, match) or self._fits(position, match)
            if claim.value is None or position in settled or is_placed:
                continue
            nearest = self._nearest(position)
            if self._is_no_accident(position, nearest):
                rivals = (i for i, k in enumerate(self.matches) if k == nearest)
                taken = any(self._is_level(rival, nearest) for rival in rivals)
                self.matches[position] = nearest
                if not taken and nearest != index:
                    self._note(position, "wrong index", f"is level {nearest}")
            elif match is None:
                beyond = f"; there are only {references.count}" if index >= references.count else ""
                self._note(position, "spurious", f"is spurious: it is near no level{beyond}")

    def _misplaced(self) -> None:
        for position, (index, k) in enumerate(zip(self._indices, self.matches, strict=True)):
            if k is not None and k != index and position not in self.faults:
                self._note(position, "wrong index", f"is level {k}")

    def _repeats(self) -> None:
        owners: dict[int, int] = {}
        positions = range(len(self._claims))
        for position in sorted(positions, key=lambda i: self.matches[i] != self._indices[i]):
            k = self.matches[position]
            if k is not None and owners.setdefault(k, position) != position:
                self._note(position, "duplicate", f"is a duplicate of level {k}")
        for position in positions[1:]:
            before, k = self.matches[position - 1 : position + 1]
            same = self._claims[position].value == self._claims[position - 1].value
            if before is None or k is None or before == k or not same:
                continue
            both_fit = self._fits(position - 1, before) and self._fits(position, k)
            if self._close(before, k) and not (both_fit or self._references.are_one(before, k)):
                self._merged(before, k)

    def _gaps(self) -> None:
        """Levels that were claimed, or lie between neighbours in the list, but have no value."""
        found = {k for k in self.matches if k is not None}
        runs = len(self._indices) > 1 or self._indices == [0]
        if not (runs and self._indices[-1] - self._indices[0] == len(self._indices) - 1):
            self._misplaced()
            return
        in_order = [k for i, k in enumerate(self.matches) if k is not None and i not in self.faults]
        for k in range(self._indices[0], max(in_order, default=0)):
            if k in found or k not in self._references.levels:
                continue
            partner = next((j for j in (k - 1, k + 1) if j in found and self._close(j, k)), None)
            if partner is None or self._references.are_one(partner, k):
                self._skipped(k)
            else:
                self._merged(min(k, partner), max(k, partner))
        if not self.findings and self.matches[0] not in (None, self._indices[0]):
            self._note(0, "wrong index", f"is level {self.matches[0]}")

    def _close(self, one: int, other: int) -> bool:
        references = self._references
        gap = abs(references.value(one) - references.value(other))
        return bool(gap < _CLOSE_PAIR * references.spacing(one))

    def _skipped(self, index: int) -> None:
        references = self._references
        message = f"level {index}, {references.levels[index]}, was skipped"
        same = [k for k in self._levels if k == index or references.are_one(index, k)]
        if len(same) > 1 and parsed(references.problem).channels:
            message += f"; levels {same[0]} to {same[-1]} are equal, and each needs a value"
        self.findings.append(Finding("skipped", index, message))

    def _merged(self, lower: int, upper: int) -> None:
        gap = float(self._references.value(upper) - self._references.value(lower))
        message = f"levels {lower} and {upper}, {gap:.1e} apart, are merged: one of them is missing"
        self.findings.append(Finding("merged pair", lower, message))
