"""The old name of a shot round a cell."""

from hpsinc.problem.phase import Phase
from hpsinc.proof.shots import Ring, Shot
from hpsinc.shooting.taylor.steps import Step, Window


def PeriodicShot(steps: list[Step], phase: Phase, window: Window, bits: int) -> Shot:
    return Shot([Ring(steps, phase)], window, bits)
