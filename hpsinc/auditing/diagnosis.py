"""From an alignment to findings in words."""

from dataclasses import dataclass

from hpsinc.auditing.alignment import align, misfit
from hpsinc.auditing.conventions import convention
from hpsinc.auditing.references import References, Tolerance
from hpsinc.reading.claims import Claim

_SAME_LEVEL = 1e-3
_CLOSE_PAIR = 0.02


@dataclass(frozen=True)
class Finding:
    """`kind` is "skipped", "duplicate", "spurious", "wrong index", "merged pair",
    "counted from 1" or "convention". `index` is the level or the value concerned, if there is one.
    """

    kind: str
    index: int | None
    message: str


class Diagnosis:
    """`matches` has the level that each value stands for, or None; `faults` a kind for some."""

    def __init__(
        self, claims: list[Claim], indices: list[int], references: References, tolerance: Tolerance
    ) -> None:
        self._claims, self._indices = claims, indices
        self._references, self._tolerance = references, tolerance
        self.findings: list[Finding] = []
        self.faults: dict[int, str] = {}
        self.matches: list[int | None] = list(indices)
        if all(map(self._fits, range(len(claims)), indices)):
            return
        self.matches = align(claims, indices, references, tolerance)
        offsets = {None if k is None else k - i for k, i in zip(self.matches, indices, strict=True)}
        all_moved_alike = len(offsets) == 1 and offsets != {0}
        if not (all_moved_alike and all(map(self._is_level, range(len(claims)), self.matches))):
            sentence = convention(claims, indices, references)
            if sentence:
                self.matches = [k if k in references.levels else None for k in indices]
                self.findings.append(Finding("convention", None, sentence))
                return
        if offsets == {-1} and (indices[0] == 1 or len(claims) > 1):
            message = "the indices count from 1, but the ground state has index 0"
            self.findings.append(Finding("counted from 1", None, message))
            return
        self._relocate()
        if set(self.matches) == set(indices):  # the right levels, out of order
            self._misplaced()
        self._repeats()
        self._gaps()

    def _fits(self, position: int, index: int | None) -> bool:
        claim = self._claims[position]
        return index is not None and self._tolerance.passes(claim, self._references, index)

    def _is_level(self, position: int, index: int | None) -> bool:
        if index is None:
            return False
        near = misfit(self._claims[position], self._references, index) < _SAME_LEVEL
        return near or self._fits(position, index)

    def _note(self, position: int, kind: str, cause: str) -> None:
        index = self._indices[position]
        self.faults[position] = kind
        self.findings.append(Finding(kind, index, f"the value given as level {index} {cause}"))

    def _relocate(self) -> None:
        """Values that fit some level far better than their own, or none at all."""
        references = self._references
        for position, (claim, index) in enumerate(zip(self._claims, self._indices, strict=True)):
            match = self.matches[position]
            if claim.value is None or self._is_level(position, match):
                continue
            nearest = min(
                references.levels, key=lambda k: misfit(claim, references, k), default=None
            )
            if self._is_level(position, nearest):
                taken = any(
                    k == nearest and self._is_level(other, k)
                    for other, k in enumerate(self.matches)
                )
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
        by_merit = sorted(
            range(len(self._claims)), key=lambda i: self.matches[i] != self._indices[i]
        )
        for position in by_merit:
            k = self.matches[position]
            if k is not None and owners.setdefault(k, position) != position:
                self._note(position, "duplicate", f"is a duplicate of level {k}")
        for position in range(1, len(self._claims)):
            before, k = self.matches[position - 1 : position + 1]
            same = self._claims[position].value == self._claims[position - 1].value
            if before is None or k is None or before == k or not same:
                continue
            if self._close(before, k) and not (
                self._fits(position - 1, before) and self._fits(position, k)
            ):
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
            if partner is None:
                level = self._references.levels[k]
                self.findings.append(Finding("skipped", k, f"level {k}, {level}, was skipped"))
            else:
                self._merged(min(k, partner), max(k, partner))
        if not self.findings and self.matches[0] not in (None, self._indices[0]):
            self._note(0, "wrong index", f"is level {self.matches[0]}")

    def _close(self, one: int, other: int) -> bool:
        references = self._references
        gap = abs(references.value(one) - references.value(other))
        return bool(gap < _CLOSE_PAIR * references.spacing(one))

    def _merged(self, lower: int, upper: int) -> None:
        gap = float(self._references.value(upper) - self._references.value(lower))
        message = f"levels {lower} and {upper}, {gap:.1e} apart, are merged: one of them is missing"
        self.findings.append(Finding("merged pair", lower, message))
