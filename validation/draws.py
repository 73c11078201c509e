"""One request with a known answer, drawn from a seed and a number, and the verdict on it."""

import inspect
import signal
import time
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from random import Random
from typing import Any

import mpmath
from mpmath import mpf

import hpsinc
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.problem.analysis import analyse
from hpsinc.problem.coupled.analysis import analyse_system
from hpsinc.problem.statement import parsed
from hpsinc.problem.straightening import straightened

import lattices
import media
import orthogonal
import traced
from channels import SYSTEMS
from disguises import affine, curved, in_units
from families import GROUPS, Known, OfMpf
from questions import Question, questions
from roots import WORKING_DIGITS

_MOST_COUNTED = 100  # levels, for a request at or past the last one
_FAR_OFF = 1e-6  # of the level or its gap, for a value that carries no promise

# Besides "separated", which is the families of GROUPS in their disguises.
KINDS = {
    "periodic": (lattices.rotor, lattices.mathieu, media.crystal, media.crystal),
    "delta": (media.deltas, media.deltas, media.mirrored_deltas),
    "tabulated": (media.table,),
    "traced": (traced.stairs, traced.stairs, traced.ramps, traced.spline, traced.smooth),
    "eigenfunction": (orthogonal.oscillator, orthogonal.hydrogen, orthogonal.jacobi_polynomials),
}
_SEPARATED_SHARE = 0.6
_ASKED_SHARE = 0.4  # of the other kinds' draws, whose eigenfunctions are compared too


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
            with warnings.catch_warnings(action="ignore", category=hpsinc.HpsincWarning):
                problem = repr(self.problem())
        except hpsinc.InputError:
            problem = f"Problem(**{self.arguments})"
        options = "".join(f", {name}={value!r}" for name, value in self.options.items())
        q = self.arguments["q"]
        source = f", where q = {q.__doc__}" if inspect.isfunction(q) else ""
        return f"solve({problem}, {self.indices}{options}){source}"


@dataclass(frozen=True)
class Outcome:
    """`verdict` is "right", "wrong", "refused", "crash" or "hang"; `seconds` is CPU time."""

    verdict: str
    detail: str = ""
    seconds: float = 0.0
    far_off: list[str] = field(default_factory=list)


def kind_of(seed: int, number: int) -> str:
    rng = Random(f"{seed}/{number}/kind")
    return "separated" if rng.random() < _SEPARATED_SHARE else rng.choice(list(KINDS))


def draw(seed: int, number: int) -> Draw:
    rng, kind = Random(f"{seed}/{number}"), kind_of(seed, number)
    if kind == "separated":
        return _disguised(rng)
    family = rng.choice(KINDS[kind])
    return of_family(rng, family, kind == "eigenfunction" or rng.random() < _ASKED_SHARE)


def of_family(rng: Random, family: Callable[[Random], Known], with_functions: bool) -> Draw:
    with mpmath.workdps(WORKING_DIGITS):
        known = family(rng)
    if not with_functions or known.most_digits:
        known = replace(known, functions=None)
    most = known.most_digits or 40
    exact = [{"digits": rng.randrange(6, most + 1)}] + [{}] * (not known.most_digits)
    options = rng.choice([{"backend": "float64"}, rng.choice(exact)])
    index = rng.choice([0, 0, 0, 1, 1, 2, 3, 5, rng.randrange(4, 13)])
    if known.count is not None:
        index = known.count if rng.random() < 0.1 else min(index, max(known.count - 1, 0))
    indices = list(range(max(index - rng.choice([0, 1]), 0), index + 1))
    name = family.__name__ + ", with functions" * bool(known.functions)
    known = replace(known, level=cache(known.level))
    return Draw(name, known, _arguments(known), indices, options)


def _arguments(known: Known) -> dict[str, Any]:
    names = ("q", "p", "w", "interval", "left", "right")
    return {name: getattr(known, name) for name in names} | known.arguments


def _disguised(rng: Random) -> Draw:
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
    arguments = _arguments(known)
    if as_callable:
        names.append("callable")
        arguments |= {name: OfMpf(arguments[name]) for name in rng.choice(["q", "w", "qw"])}
        arguments["breakpoints"] = known.joints
    return _request(rng, names, known, arguments)


def draw_system(seed: int, number: int) -> Draw:
    """Coupled channels. They are numbered apart from the draws of one channel."""
    rng = Random(f"{seed}/{number}/system")
    family = rng.choice(SYSTEMS)
    names = [family.__name__]
    changes: dict[str, Callable[[Random, Known], Known]] = {
        "curved": lambda rng, known: curved(rng, known)[1],
        "affine": partial(affine, may_move=True),
        "units": in_units,
    }
    with mpmath.workdps(WORKING_DIGITS):
        system = family(rng)
        for name, change in changes.items():
            if rng.random() < 0.25:
                system = system.disguised(change, rng)
                names.append(name)
    return _request(rng, names, system.entries[0][0], system.arguments())


def _request(rng: Random, names: list[str], known: Known, arguments: dict[str, Any]) -> Draw:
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

    If hpsinc takes `limit` seconds of CPU time, this process ends, even in a call into C.
    """
    with mpmath.workdps(WORKING_DIGITS):
        asked = questions(case.known, case.indices, case.options)
    signal.setitimer(signal.ITIMER_PROF, limit)
    start, replies, refusal = time.process_time(), [], ""
    try:
        with warnings.catch_warnings(action="ignore", category=hpsinc.HpsincWarning):
            answer = hpsinc.solve(case.problem(), case.indices, **case.options)
            replies, refusal = _replies(asked, answer)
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
            faults = (question.fault(reply) for question, reply in replies)
            fault = _fault_in_levels(case, answer) or next(filter(None, faults), "")
    verdict = "wrong" if fault else "refused" if refusal else "right"
    return Outcome(verdict, fault or refusal, seconds, far_off)


def _replies(
    asked: list[Question], spectrum: hpsinc.Spectrum
) -> tuple[list[tuple[Question, Any]], str]:
    """Those up to the first refusal, which hides no wrong value before it; and that refusal."""
    replies = []
    for question in asked:
        try:
            replies.append((question, question.ask(spectrum)))
        except hpsinc.HpsincError as error:
            return replies, f"{question}: {type(error).__name__}: {error}"
    return replies, ""


def _fault_in_count(case: Draw, error: hpsinc.NoSuchEigenvalueError) -> str:
    known = case.known
    if error.count != known.count or case.indices[-1] < error.count:
        return f"there are {'endless' if known.count is None else known.count} levels, but: {error}"
    if (stated := _decided_threshold(case.problem())) is not None:
        scale = abs(known.threshold) or (abs(known.level(0)) if known.count else 0)
        if abs(stated - known.threshold) > 1e-9 * scale:
            return f"the continuum starts at {mpmath.nstr(known.threshold, 12)}, but: {error}"
    return ""


def _decided_threshold(problem: hpsinc.Problem) -> float | None:
    """The start of the continuum that hpsinc states, unless it is only a guess from samples."""
    if parsed(problem).channels:
        found = analyse_system(problem, allow_float=True)
    else:
        straight = straightened(problem, allow_float=True)
        found = straight.equation if straight else analyse(problem, allow_float=True)
    if not (found.ends[0][0].decided and found.ends[-1][1].decided):
        return None
    threshold = accurate_constant(found.threshold, 64)
    return 0.0 if threshold.contains(0) else float(threshold)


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
    """Whether a distance is at most a part of the level, or of the wider gap beside it.

    Levels within that distance of it count as one multiple level, as they do for the digits.
    """
    level = known.level(index)
    if distance <= part * abs(level):
        return True
    last = index
    while last + 1 != known.count and known.level(last + 1) - level <= distance:
        last += 1
    above = known.threshold if last + 1 == known.count else known.level(last + 1)
    return distance <= part * max(above - level, level - known.level(max(index - 1, 0)))
