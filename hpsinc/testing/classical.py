"""The catalogue of classical problems, with their proved levels."""

import difflib
import json
import tomllib
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cache, cached_property
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from hpsinc.errors import InputError

if TYPE_CHECKING:
    from hpsinc.problem.statement import Problem
    from hpsinc.solver.results import Spectrum

DIGITS = 100
ENTRIES, LEVELS = "classical.toml", "classical_levels.json"


@dataclass(frozen=True)
class Classical:
    """One problem of the catalogue.

    Attributes
    ----------
    name, difficulty, source : str
        `difficulty` says what makes it hard, and `source` where the equation comes from.
    problem : Problem
    spectrum : Spectrum
        The lowest ten levels to 100 digits, with proved enclosures. They are read, not solved for.
    """

    name: str
    difficulty: str = field(repr=False)
    source: str = field(repr=False)

    @property
    def __name__(self) -> str:
        """pytest takes this as the id of a parameter."""
        return self.name

    # Both import and parse on first use, so that listing the catalogue waits for neither.
    @cached_property
    def problem(self) -> "Problem":
        from hpsinc.problem.statement import Problem

        return Problem(**_entries()[self.name]["problem"])

    @cached_property
    def spectrum(self) -> "Spectrum":
        from hpsinc.testing.stored import spectrum_from_record

        return spectrum_from_record(self.problem, _records()[self.name], DIGITS)


def classical_problems(*names: str) -> tuple[Classical, ...]:
    """The problems named, or else all those of one channel.

    A name may be a pattern: "coupled-*" gives the coupled channels, and "*" the whole catalogue.
    """
    entries = _entries()
    scalar = [name for name in entries if not name.startswith("coupled-")]
    chosen = list(dict.fromkeys(match for name in names for match in _matches(name))) or scalar
    return tuple(Classical(n, entries[n]["difficulty"], entries[n]["source"]) for n in chosen)


def _matches(pattern: str) -> list[str]:
    if not isinstance(pattern, str):
        raise InputError(f"each name must be a string, not {pattern!r}")
    names, wanted = list(_entries()), pattern.lower()
    if found := [name for name in names if fnmatchcase(name, wanted)]:
        return found
    near = [name for name in names if wanted and wanted in name]
    near = near or difflib.get_close_matches(wanted, names)
    hint = f"did you mean {' or '.join(near)}?" if near else "`hpsinc catalogue` lists them"
    raise InputError(f"the catalogue has no problem named {pattern!r}; {hint}")


@cache
def _entries() -> dict[str, Any]:
    return tomllib.loads(_text(ENTRIES))


@cache
def _records() -> dict[str, Any]:
    return dict(json.loads(_text(LEVELS)))


def _text(name: str) -> str:
    return files("hpsinc.testing").joinpath(name).read_text("utf-8")
