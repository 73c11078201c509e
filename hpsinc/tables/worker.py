"""What a worker does: the rows of a chunk of points together, or the rest of one row."""

import itertools
import multiprocessing
import os
import signal
import threading
from typing import Any, TypeAlias

from hpsinc.errors import OutOfTimeError
from hpsinc.problem.records import problem_from_record
from hpsinc.problem.statement import Problem
from hpsinc.solver.results import level_record
from hpsinc.sweeps.family import Family, Point
from hpsinc.sweeps.points import solve_alone, solve_together

Row: TypeAlias = dict[str, Any]


def problem_at(request: dict[str, Any], params: Point) -> Problem:
    """The problem at one point. Of its parameters, the header holds only those that are data."""
    record = request["problem"]
    return problem_from_record(record | {"params": {**record.get("params", {}), **params}})


def blank_row(point: int, params: Point) -> Row:
    return {"point": point, "params": params, "eigenvalues": [], "failure": None}


def is_finished(row: Row, family: Family) -> bool:
    return row["failure"] is not None or len(row["eigenvalues"]) == len(family.indices)


def shared_rows(
    family: Family, chunk: range, columns: dict[str, list[str]], wanted: list[int]
) -> list[Row]:
    """The rows of the `wanted` points of a chunk, with as many levels as shared work settles.

    The whole chunk is solved, so that a row does not depend on which others were written before.
    """
    levels = solve_together(family, columns)
    problem = family.problem_at(family.valid)  # any will do, since no record names it
    return [
        blank_row(point, {name: texts[row] for name, texts in columns.items()})
        | {"eigenvalues": list(map(level_record, levels.levels(family, row, problem)))}
        for point, row in zip(wanted, map(chunk.index, wanted), strict=True)
    ]


def finished_row(family: Family, row: Row) -> list[Row]:
    """The row with its other levels. Beside a failure it keeps those up to the first it lacks."""
    records = {record["index"]: record for record in row["eigenvalues"]}
    missing = [index for index in family.indices if index not in records]
    levels, error = solve_alone(family, row["params"], missing)
    records |= {level.index: level_record(level) for level in levels}
    found = [records[index] for index in itertools.takewhile(records.__contains__, family.indices)]
    row = row | {"eigenvalues": found, "failure": str(error) if error else None}
    return [row | {"out_of_time": True} if isinstance(error, OutOfTimeError) else row]


def prepare_worker() -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
