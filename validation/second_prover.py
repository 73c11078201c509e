"""Prove the catalogue's stored levels a second time, and count the problems that are in scope.

python validation/second_prover.py [NAME ...] [--index K ...] [--digits N]

Each stored enclosure is widened to the digits asked. It fails if a level in scope is not proved.
"""

import argparse
import time
from collections import Counter
from fractions import Fraction

from hpsinc import ProofError
from hpsinc.backends.precision import to_fraction
from hpsinc.proof.second import SecondProver
from hpsinc.referee.system import OutOfScopeError
from hpsinc.testing import Classical, classical_problems


def prove_again(case: Classical, indices: list[int], digits: int) -> None:
    prover = SecondProver(case.problem)
    for index in indices:
        level = case.spectrum[index]
        lower, upper = map(to_fraction, level.enclosure)
        size = Fraction(1) if lower < 0 < upper else abs(upper)
        room = max(size / 10**digits - (upper - lower), 0) / 2
        prover.prove(index, lower - room, upper + room)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="names or patterns; by default, all")
    parser.add_argument("--index", nargs="+", type=int, default=list(range(10)))
    parser.add_argument("--digits", type=int, default=100)
    options = parser.parse_args()
    counts: Counter[str] = Counter()
    for case in classical_problems(*options.names):
        start, outcome, cause = time.process_time(), "proved", ""
        try:
            prove_again(case, options.index, options.digits)
        except ProofError as error:
            outcome = "out of scope" if isinstance(error, OutOfScopeError) else "FAILED"
            cause = str(error)
        counts[outcome] += 1
        print(f"{case.name:24}{time.process_time() - start:6.1f} s  {outcome}  {cause}", flush=True)
    print(", ".join(f"{count} {outcome}" for outcome, count in counts.most_common()))
    raise SystemExit(bool(counts["FAILED"]))


if __name__ == "__main__":
    main()
