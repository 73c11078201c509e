"""Solve random problems whose levels are known, and fail unless hpsinc keeps its promise.

It is kept if no draw is wrong, crashes or hangs, and at most 0.3% are refused.
"""

import argparse
import multiprocessing
import resource
import signal
import sys
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection

from agreement import compare
from draws import KINDS, Draw, Outcome, draw, draw_system, judge, kind_of

VERDICTS = ("right", "wrong", "refused", "crash", "hang")
_MOST_REFUSED = 0.003
_MOST_BYTES = 8 << 30
# The clock ends only a draw that waits without computing. It also covers imports and the answer.
_WALL_FACTOR, _WALL_SECONDS = 20, 300
_SLOWEST_LISTED = 10
_PROCESSES = multiprocessing.get_context("forkserver")
Drawing = Callable[[int, int], Draw]


def _work(seed: int, number: int, limit: float, drawing: Drawing, pipe: Connection) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, resource.getrlimit(resource.RLIMIT_AS)[1]))
    case = drawing(seed, number)
    pipe.send(f"{case.name}: {case}")
    pipe.send(judge(case, limit))


def isolated(seed: int, number: int, limit: float, drawing: Drawing = draw) -> tuple[str, Outcome]:
    """A draw's text and outcome, from a process that has `limit` seconds of CPU time."""
    ours, theirs = _PROCESSES.Pipe(duplex=False)
    process = _PROCESSES.Process(
        target=_work, args=(seed, number, limit, drawing, theirs), daemon=True
    )
    process.start()
    theirs.close()
    received, died = [], False
    with ours:
        try:
            while len(received) < 2 and ours.poll(_WALL_SECONDS + _WALL_FACTOR * limit):
                received.append(ours.recv())
        except EOFError:
            died = True
    if not died:
        process.kill()
    process.join()
    text = received[0] if received else "(not drawn)"
    if len(received) == 2:
        return text, received[1]
    if died and process.exitcode != -signal.SIGPROF:
        return text, Outcome("crash", f"the process ended with status {process.exitcode}")
    return text, Outcome("hang", f"unfinished after {limit:g} s", limit)


def crosscheck(seed: int, numbers: list[int], workers: int, limit: float, drawing: Drawing) -> bool:
    _PROCESSES.set_forkserver_preload(["draws", "hpsinc.solver.solve"])
    outcomes = {}
    with ThreadPoolExecutor(workers) as pool:
        results = pool.map(lambda number: isolated(seed, number, limit, drawing), numbers)
        for number, (text, outcome) in zip(numbers, results, strict=True):
            outcomes[number] = outcome
            print(f"{number} {outcome.verdict} {outcome.seconds:.2f} s, {text}", flush=True)
            if outcome.detail:
                print(f"    {outcome.detail}", flush=True)
    slowest = sorted(outcomes, key=lambda number: -outcomes[number].seconds)[:_SLOWEST_LISTED]
    print("\nslowest:", ", ".join(f"{n} ({outcomes[n].seconds:.1f} s)" for n in slowest))
    for number, outcome in outcomes.items():
        for miss in outcome.far_off:
            print(f"far off in the `best` of {number}: {miss}")
    tally = Counter(outcome.verdict for outcome in outcomes.values())
    for verdict in VERDICTS:
        listed = [n for n in outcomes if outcomes[n].verdict == verdict != "right"]
        print(f"{verdict}: {tally[verdict]}", *([listed] if listed else []))
    refused = tally["refused"]
    return tally["right"] + refused == len(outcomes) and refused <= _MOST_REFUSED * len(outcomes)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--count", type=int, help="draws: 3000; 500 with --coupled, and 300 with --agreement"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", type=int, nargs="+", metavar="N", help="just these draws")
    parser.add_argument(
        "--kinds", nargs="+", choices=["separated", *KINDS], help="skip the draws of other kinds"
    )
    parser.add_argument("--coupled", action="store_true", help="draw coupled channels instead")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--limit", type=float, default=300, help="CPU seconds for a draw")
    parser.add_argument(
        "--agreement",
        action="store_true",
        help="draw problems without closed forms, and compare with sharper solves and proofs",
    )
    options = parser.parse_args()
    if min(options.workers, options.limit, 1 if options.count is None else options.count) <= 0:
        parser.error("--count, --workers and --limit must be positive")
    if options.coupled and (options.kinds or options.agreement):
        parser.error("--kinds and --agreement are for draws of one channel, not for --coupled")
    if options.agreement:
        if options.only or options.kinds:
            parser.error("--only and --kinds pick draws with known answers, not for --agreement")
        return not compare(options.count or 300, options.seed)
    numbers = options.only or list(range(options.count or (500 if options.coupled else 3000)))
    if options.kinds:
        numbers = [n for n in numbers if kind_of(options.seed, n) in options.kinds]
    if not numbers:
        parser.error("none of these draws is of those kinds")
    drawing = draw_system if options.coupled else draw
    return not crosscheck(options.seed, numbers, options.workers, options.limit, drawing)


if __name__ == "__main__":
    sys.exit(main())
