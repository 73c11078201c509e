"""A problem as files hold it, and as notes describe it."""

from typing import Any

from hpsinc.errors import InputError
from hpsinc.expressions.curves import Curve
from hpsinc.expressions.tracing import Trace
from hpsinc.problem.arguments import each_entry
from hpsinc.problem.parsing import ROLES
from hpsinc.problem.statement import DEFAULTS, Problem, parsed, quiet_problem


def problem_record(problem: Problem) -> dict[str, Any]:
    """The problem as JSON holds it. A function leaves its trace, or else only its name."""
    given = parsed(problem)
    traces = {
        role: source
        for role, source in given.sources.items()
        if isinstance(source, Trace) and not isinstance(given.stated[role], Curve)
    }
    record = problem.arguments() | given.as_arguments(traces)
    record |= {role: each_entry(_stored, record[role]) for role in ROLES}
    return record | {"params": {name: _stored(value) for name, value in problem.params.items()}}


def _stored(value: Any) -> Any:
    if isinstance(value, str | Curve):
        return value if isinstance(value, str) else value.record()
    if isinstance(value, Trace):
        data = {"data": {name: curve.record() for name, curve in value.curves}}
        return {"callable": value.name, "traced": value.text} | (data if value.curves else {})
    return {"callable": getattr(value, "__name__", "?")}


def problem_from_record(record: object) -> Problem:
    if not isinstance(record, dict) or "q" not in record or not set(record) <= {"q", *DEFAULTS}:
        raise InputError(f"the problem must have q, and no keys but {', '.join(DEFAULTS)}")
    arguments = record | {
        role: each_entry(_restored, record[role]) for role in ROLES if role in record
    }
    if isinstance(params := record.get("params"), dict):
        arguments["params"] = {name: _restored(value) for name, value in params.items()}
    return quiet_problem(**arguments)


def _restored(value: object) -> Any:
    if not isinstance(value, dict):
        return value
    # Interpolants are loaded only for a record that may hold data.
    from hpsinc.expressions.tabulated.rows import curve_from_record

    if "callable" not in value:
        return curve_from_record(value)
    text, data = value.get("traced"), value.get("data", {})
    if not (isinstance(text, str) and isinstance(data, dict)):
        raise InputError("the problem had a sampled callable, which a file cannot hold")
    curves = tuple((name, curve_from_record(rows)) for name, rows in data.items())
    return Trace(str(value["callable"]), text, curves)


def problem_notes(problem: Problem) -> list[str]:
    """What became of each function and table, and of the interval if data end it."""
    notes = parsed(problem).notes()
    curves = {n: v for n, v in problem.params.items() if isinstance(v, Curve)}
    for role, source in parsed(problem).sources.items():
        if isinstance(source, Trace):
            curves |= {
                role if role.startswith(n) else f"{n} in {role}": curve
                for n, curve in source.curves
            }
            if not isinstance(parsed(problem).stated[role], Curve):
                notes.append(f"{role} was traced as {source!r}")
        elif not isinstance(source, str):
            notes.append(f"{role} was sampled, since {source.reason}.")
    notes += [note for function in parsed(problem).sampled for note in function.fit_notes()]
    if ends := parsed(problem).data_ends:
        which = {-1: "the left end is", 0: "both ends are", 1: "the right end is"}[sum(ends)]
        interval = ", ".join(problem.interval)
        notes.append(f"The interval is ({interval}): {which} where the data end.")
    return notes + [
        f"{name} is {curve.description}; the digits are those of that interpolant."
        for name, curve in curves.items()
    ]
