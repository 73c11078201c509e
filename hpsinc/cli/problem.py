"""The options that state a problem, declared once for every command."""

import functools
import inspect
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import typer

import hpsinc
from hpsinc.cli.options import file_content
from hpsinc.errors import InputError
from hpsinc.text.lists import comma_items

_CONDITION = "auto, dirichlet, neumann, or A,B for A·u + B·p·u' = 0 (no p in a whole equation)."
_BRACKETED = re.compile(r"\s*\[[^\]]*,.*\]\s*")  # a condition for each of several channels


def _option(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Problem")


@dataclass(frozen=True)
class ProblemOptions:
    """A command with a parameter of this type gets each field as an option, by `expanded`."""

    p: Annotated[str, _option("--p", "EXPR", "p in -(p u')' + q u = λ w u.")] = "1"
    w: Annotated[str, _option("--w", "EXPR", "The weight w.")] = "1"
    interval: Annotated[
        tuple[str, str] | None,
        _option("--interval", "A B", "The ends; the line, or the data's range, unless given."),
    ] = None
    left: Annotated[str, _option("--left", "CONDITION", _CONDITION)] = "auto"
    right: Annotated[str, _option("--right", "CONDITION", _CONDITION)] = "auto"
    periodic: Annotated[bool, _option("--periodic", None, "Join the two ends.")] = False
    phase: Annotated[
        str | None,
        _option("--phase", "θ", "Periodic, with u(b) = e^(iθ)·u(a); pi is antiperiodic."),
    ] = None
    breakpoints: Annotated[
        list[str] | None, _option("--breakpoints", "X,…", "Kinks and jumps, if not found unaided.")
    ] = None
    variable: Annotated[
        str | None,
        _option("--variable", "NAME", "The variable, if not x, r, y, z, t, theta, phi, rho or xi."),
    ] = None
    eigenvalue: Annotated[
        str | None,
        _option("--eigenvalue", "NAME", "Its name in a whole equation, if not lambda, λ or E."),
    ] = None
    data: Annotated[
        list[str] | None,
        _option(
            "--data", "V=FILE[:KIND]", "Rows x, y for V(x): cubic, linear or step; repeatable."
        ),
    ] = None
    param: Annotated[
        list[str] | None,
        _option(
            "--param",
            "NAME=VALUE",
            "A constant; for a table, start:stop:step or a list with commas. Repeatable.",
        ),
    ] = None

    def problem(self, q: str) -> "hpsinc.Problem":
        return hpsinc.Problem(q, **self.shape(), params=self.params())

    def given(self) -> dict[str, object]:
        """The options that are not at their defaults."""
        return {name: v for name, v in vars(self).items() if v != getattr(ProblemOptions, name)}

    def shape(self) -> dict[str, Any]:
        """The keywords of `Problem`, but for `params`."""
        given = {name: v for name, v in vars(self).items() if name not in ("data", "param")}
        for side in ("left", "right"):
            if "," in given[side] and not _BRACKETED.fullmatch(given[side]):
                given[side] = comma_items(given[side])
        points = [point for text in self.breakpoints or () for point in comma_items(text)]
        return given | {"breakpoints": points, "periodic": self.periodic or None}

    def params(self) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for form, given in (("--data NAME=FILE", self.data), ("--param NAME=VALUE", self.param)):
            for assignment in given or ():
                name, equals, value = (part.strip() for part in assignment.partition("="))
                if not equals:
                    raise InputError(f"{form.replace(' ', ' needs ')}, not {assignment!r}")
                if name in values:
                    raise InputError(f"parameter {name} is given twice")
                values[name] = _curve(name, value) if given is self.data else value
        return values


def _curve(name: str, source: str) -> Any:
    from hpsinc.reading.curves import read_curve

    path, colon, kind = source.rpartition(":")
    if not (colon and kind.isalpha()) or os.path.isfile(source):
        path, kind = source, "cubic"
    try:
        return read_curve(file_content(path), name, kind.lower())
    except InputError as error:
        raise InputError(f"in --data {name}={source}: {error}") from None


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it: with the fields of its `ProblemOptions` as parameters."""
    own = dict(inspect.signature(command).parameters)
    group = next((name for name in own if own[name].annotation is ProblemOptions), None)
    if group is None:
        return command
    del own[group]
    fields = inspect.signature(ProblemOptions).parameters

    @functools.wraps(command)
    def gathered(**arguments: Any) -> None:
        options = ProblemOptions(**{name: arguments.pop(name) for name in fields})
        command(**arguments, **{group: options})

    parameters = [*own.values(), *fields.values()]
    vars(gathered)["__signature__"] = inspect.Signature(parameters)
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathered
