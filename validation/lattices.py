"""Smooth periodic problems: a free particle in a wavy variable, and Mathieu's equation."""

from functools import cache
from random import Random
from typing import Any

import mpmath
from mpmath import mpf

from families import Known, OfMpf, signed, size, value
from roots import isolated_root
from waves import Functions, Wave, element

_SPARE_WAVES = 25  # of Hill's matrix beyond the turning point, which gives over 70 digits


def phase(rng: Random) -> str:
    """Periodic, antiperiodic, or Bloch's, which may be very near either."""
    near = f"{rng.choice(['0', 'pi'])} + {signed(rng, -9, -1)}"
    return rng.choice(["0", "0", "pi", "pi", f"{rng.uniform(-7, 7):.2f}1", "pi/2", near])


def _cell(rng: Random) -> tuple[str, str]:
    """Its start and its length."""
    length = rng.choice(["1", "pi", "(2*pi)", size(rng, -9, 9), size(rng, -3, 3)])
    return rng.choice(["0", f"(-{length}/2)", f"{signed(rng, -1, 3)}*{length}"]), length


def _momenta(angle: mpf, most: int) -> list[mpf]:
    """Of the plane waves that suit a phase, on a cell of length 1."""
    return [angle + 2 * mpmath.pi * n for n in range(-most, most + 1)]


def rotor(rng: Random) -> Known:
    """With p·w constant, u is a plane wave in ∫w dx. At a real phase the levels are double."""
    (start, length), angle = _cell(rng), phase(rng)
    stiffness, weight = (rng.choice(["1", size(rng, -9, 9)]) for _ in range(2))
    ripple, floor = rng.choice(["0", size(rng, -4, -0.1)]), rng.choice(["0", signed(rng, -3, 4)])
    t = f"(2*pi*(x - {start})/{length})"
    shape, unit = f"(1 + {ripple}*cos({t}))", f"{stiffness}/{length}**2"
    a, span, depth, is_real = value(start), value(length), value(ripple), angle in ("0", "pi")
    operator = rng.choice([t, f"cos({t})", f"sin(2*{t})"])

    def momentum(k: int) -> mpf:
        return sorted(_momenta(value(angle), k + 2), key=abs)[k]

    @cache
    def wave(k: int) -> Wave:
        rate, height = momentum(k), 1 / mpmath.sqrt(value(weight) * span)
        is_sine = k % 2 == (angle == "pi")  # the higher of a pair

        def at(x: mpf, order: int) -> Any:
            cos, sin = mpmath.cos_sin(2 * mpmath.pi * (x - a) / span)
            s, slope = (x - a) / span + depth * sin / (2 * mpmath.pi), (1 + depth * cos) / span
            speed = abs(rate) if is_real else rate
            u = height * mpmath.expj(speed * s) * (1j * speed * slope) ** order
            if is_real and rate:
                return mpmath.sqrt(2) * (u.imag if is_sine else u.real)
            return u

        return Wave(at, mpmath.linspace(a, a + span, k + 5))

    factor = OfMpf(f"{weight}*{shape}*{operator}")
    shares = (rng.choice(["0", "1"]), f"0.{rng.randrange(1, 100)}")
    return Known(
        f"{floor}*{unit}*{shape}",
        lambda k: (momentum(k) ** 2 + value(floor)) * value(unit) / value(weight),
        p=f"{stiffness}/{shape}",
        w=f"{weight}*{shape}",
        interval=(start, f"{start} + {length}"),
        arguments={"phase": angle},
        functions=Functions(
            wave,
            [f"{start} + {share}*{length}" for share in shares],
            operator,
            lambda j, k: element(wave(j), factor, wave(k)),
        ),
    )


def mathieu(rng: Random) -> Known:
    """By Sturm's count of Hill's tridiagonal matrices: one for each period in the cell."""
    (start, length), angle = _cell(rng), phase(rng)
    periods, strength = rng.choice([1, 1, 1, 2, 3]), signed(rng, -3, 4)
    shift, p = rng.choice(["0", "0", signed(rng, -2, 0.5)]), rng.choice(["1", size(rng, -9, 9)])
    coupling = value(strength) ** 2

    def level(k: int) -> mpf:
        most = k + 2 + periods * (_SPARE_WAVES + int(coupling**0.25 / 2))
        diagonal = [momentum**2 for momentum in _momenta(value(angle), most)]

        def shot(energy: mpf) -> tuple[int, mpf]:
            count, determinant = 0, mpf(1)
            for first in range(periods):
                pivot = mpmath.inf
                for entry in diagonal[first::periods]:
                    pivot = entry - energy - coupling / pivot
                    count, determinant = count + (pivot < 0), determinant * pivot
            return count, determinant

        root = isolated_root(shot, k, -2 * abs(value(strength)), mpmath.e, None)
        return root * value(p) / value(length) ** 2

    return Known(
        f"2*{strength}*{p}/{length}**2*cos({2 * periods}*pi*x/{length} + {shift})",
        level,
        p=p,
        interval=(start, f"{start} + {length}"),
        arguments={"phase": angle},
    )
