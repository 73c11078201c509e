"""One request with a known answer, drawn from a seed and a number, and the verdict on it."""

import re
import signal
import time
import traceback
from dataclasses import dataclass, field, replace
from functools import cache
from random import Random
from typing import Any

import mpmath
from mpmath import mpf

import hpsinc

from disguises import affine, curved, in_units
from families import GROUPS, Known, OfMpf
from roots import WORKING_DIGITS

_MOST_COUNTED = 100  # levels, for a request at or past the last one
_FAR_OFF = 1e-6  # of the level or its gap, for a value that carries no promise
_THRESHOLD = re.compile(r"starts at (-?[\d.]+(?:e[-+]?\d+)?)")


@dataclass(frozen=True)
class Draw:
    """`known.level` needs WORKING_DIGITS of mpmath's precision."""

    name: str
    known: Known
    arguments: dict[str, Any]
    indices: list[int]
    options: dict[str, Any]

    def problem(self) -> hpsinc.Problem:
        return hpsinc.Problem(**self.arguments)

    def __str__(self) -> str:
        try:
            problem = repr(self.problem())
        except hpsinc.InputError:
            problem = f"Problem(**{self.arguments})"
        options = "".join(f", {name}={value!r}" for name, value in self.options.items())
        return f"solve({problem}, {self.indices}{options})"


@dataclass(frozen=True)
class Outcome:
    """`verdict` is "right", "wrong", "refused", "crash" or "hang"; `seconds` is CPU time."""

    verdict: str
    detail: str = ""
    seconds: float = 0.0
    far_off: list[str] = field(default_factory=list)


def draw(seed: int, number: int) -> Draw:
    rng = Random(f"{seed}/{number}")
    family, as_callable = rng.choice(rng.choice(GROUPS)), rng.random() < 0.06
    names = [family.__name__]
    with mpmath.workdps(WORKING_DIGITS):
        known = family(rng)
        if rng.random() < 0.35:
            change, known = curved(rng, known)
            names.append(f"in {change}")
        if rng.random() < 0.3:
            # A callable's wells are found by sampling, so it is not promised a distant one.
            known = affine(rng, known, may_move=not as_callable)
            names.append("affine")
        if rng.random() < 0.3:
            known = in_units(rng, known)
            names.append("units")
    arguments = {
        name: getattr(known, name) for name in ("q", "p", "w", "interval", "left", "right")
    }
    if as_callable:
        names.append("callable")
        arguments |= {name: OfMpf(arguments[name]) for name in rng.choice(["q", "w", "qw"])}
        arguments["breakpoints"] = known.joints
    options = rng.choice([{"backend": "float64"}] * 3 + [{}, {}, {"digits": rng.randrange(6, 41)}])
    known = replace(known, level=cache(known.level))
    return Draw(", ".join(names), known, arguments, _indices(rng, known.count), options)


def _indices(rng: Random, count: int | None) -> list[int]:
    index = rng.choice([0, 0, 0, 1, 1, 2, 3, 5, rng.randrange(4, 31)])
    if count is not None:
        index = min(index, max(count - 1, 0))
        if count <= _MOST_COUNTED and rng.random() < 0.4:
            index = max(count + rng.choice([-1, 0, 0, 3]), 0)
    return list(range(max(index - 3, 0), index + 1)) if rng.random() < 0.3 else [index]


def judge(case: Draw, limit: float = 0) -> Outcome:
    """Solve, and compare with what is known.

    A solve that takes `limit` seconds of CPU time ends this process, even in a call into C.
    """
    signal.setitimer(signal.ITIMER_PROF, limit)
    start, answer = time.process_time(), None
    try:
        answer = hpsinc.solve(case.problem(), case.indices, **case.options)
    except hpsinc.HpsincError as error:
        answer = error
    except Exception:
        return Outcome("crash", traceback.format_exc(limit=-3), time.process_time() - start)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    seconds = time.process_time() - start
    with mpmath.workdps(WORKING_DIGITS):
        far_off = []
        if isinstance(answer, hpsinc.HpsincError):
            far_off = [_miss(case.known, level, _FAR_OFF) for level in answer.best or ()]
            far_off = list(filter(None, far_off))
            if not isinstance(answer, hpsinc.NoSuchEigenvalueError):
                return Outcome("refused", f"{type(answer).__name__}: {answer}", seconds, far_off)
            fault = _fault_in_count(case, answer)
        else:
            fault = _fault_in_levels(case, answer)
    return Outcome("wrong" if fault else "right", fault, seconds, far_off)


def _fault_in_count(case: Draw, error: hpsinc.NoSuchEigenvalueError) -> str:
    known = case.known
    if error.count != known.count or case.indices[-1] < error.count:
        return f"there are {'endless' if known.count is None else known.count} levels, but: {error}"
    if stated := _THRESHOLD.search(str(error)):
        scale = abs(known.threshold) or (abs(known.level(0)) if known.count else 0)
        if abs(mpf(stated[1]) - known.threshold) > 1e-9 * scale:
            return f"the continuum starts at {mpmath.nstr(known.threshold, 12)}, but: {error}"
    return ""


def _fault_in_levels(case: Draw, spectrum: hpsinc.Spectrum) -> str:
    if [level.index for level in spectrum] != case.indices:
        return f"the indices returned are {[level.index for level in spectrum]}"
    for level in spectrum:
        if miss := _miss(case.known, level, 0):
            return miss
        if level.parity not in (None, ("even", "odd")[level.index % 2]):
            return f"level {level.index} is called {level.parity}"
        if level.digits and not _within(case.known, level.index, level.error, 0.1**level.digits):
            return (
                f"level {level.index} has the error {mpmath.nstr(level.error, 2)}: too few digits"
            )
    return ""


def _miss(known: Known, level: hpsinc.Eigenvalue, allowed: float) -> str:
    """What is wrong with a level that is off by more than its error and an allowed part."""
    found = f"level {level.index} is {mpmath.nstr(mpf(level.value), 40)} ± {float(level.error):.1e}"
    if known.count is not None and level.index >= known.count:
        return f"{found}, but there are {known.count} levels"
    truth = known.level(level.index)
    distance = abs(level.value - truth)
    if distance <= level.error or (allowed and _within(known, level.index, distance, allowed)):
        return ""
    return f"{found}, not {mpmath.nstr(truth, 40)}"


def _within(known: Known, index: int, distance: mpf, part: float) -> bool:
    """Whether a distance is at most a part of the level, or of the wider gap beside it."""
    level = known.level(index)
    if distance <= part * abs(level):
        return True
    above = known.threshold if index + 1 == known.count else known.level(index + 1)
    return distance <= part * max(above - level, level - known.level(max(index - 1, 0)))
