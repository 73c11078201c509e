"""Solve and prove the catalogue's levels again, and store them in the package.

python validation/catalogue.py [NAME ...] [--resume]

It fails if an entry is refused, or if a level differs from the one stored, which is then kept.
"""

import argparse
import json
import time
from decimal import Decimal
from pathlib import Path

import hpsinc
from hpsinc.backends.precision import to_fraction
from hpsinc.testing import Classical, classical, classical_problems
from hpsinc.testing.stored import GUARD_DIGITS, spectrum_from_record, spectrum_record

COUNT = 10
STORE = Path(classical.__file__).with_name(classical.LEVELS)


def proved_record(case: Classical) -> dict:
    digits = classical.DIGITS + GUARD_DIGITS
    proved = hpsinc.solve(case.problem, range(COUNT), digits=digits, prove=True)
    record = spectrum_record(proved)
    read_back = spectrum_from_record(case.problem, record, classical.DIGITS)
    for level, stored in zip(proved, read_back, strict=True):
        lower, upper, least, most = map(to_fraction, (*level.enclosure, *stored.enclosure))
        if not least <= lower <= upper <= most:
            raise hpsinc.ProofError(f"what would be stored of level {level.index} is not proved")
    return record


def agrees(old: dict, new: dict) -> bool:
    """The last known place of a zero is the solver's choice, so levels compare as numbers."""
    return [*map(Decimal, old["levels"])] == [*map(Decimal, new["levels"])]


def save(records: dict) -> None:
    kept = {
        case.name: records[case.name] for case in classical_problems("*") if case.name in records
    }
    draft = STORE.with_suffix(".tmp")
    draft.write_text(json.dumps(kept, indent=1) + "\n", "utf-8")
    draft.replace(STORE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", default=["*"], help="names or patterns; by default, all"
    )
    parser.add_argument("--resume", action="store_true", help="only what is new or has changed")
    options = parser.parse_args()
    records, failed = json.loads(STORE.read_text("utf-8")), []
    for case in classical_problems(*options.names):
        known = records.get(case.name, {}).get("problem") == repr(case.problem)
        if known and options.resume:
            continue
        print(f"{case.name:24}", end="", flush=True)
        start = time.process_time()
        try:
            record = proved_record(case)
            if known and not agrees(records[case.name], record):
                raise hpsinc.ProofError(f"the stored levels differ from {record['levels']}")
        except hpsinc.HpsincError as error:
            failed.append(case.name)
            print(f"FAILED: {error}", flush=True)
        else:
            records[case.name] = record
            save(records)
            print(f"proved in {time.process_time() - start:.1f} s", flush=True)
    if failed:
        raise SystemExit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
