"""Examine seeded scenarios. For each promise that is broken, print a small file that repeats it."""

import argparse
import math
import os
import signal
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # cases run side by side

from stress.case import Case, Fault
from stress.draw import draw_case
from stress.examine import examine
from stress.shrink import shrink

_PATIENCE = 300  # seconds, compiling included
_LEAST_COVERAGE = 0.93  # of 95% intervals; those of skewed costs fall a little short


def examine_seed(seed):
    if hasattr(signal, "alarm"):
        signal.signal(signal.SIGALRM, _give_up)
        signal.alarm(_PATIENCE)
    verdict = examine(draw_case(seed))
    if hasattr(signal, "alarm"):
        signal.alarm(0)
    return verdict


def _give_up(*_):
    signal.alarm(_PATIENCE)  # for the checks that follow
    raise Fault("end", f"it has not ended after {_PATIENCE} s")


def main():
    parser = argparse.ArgumentParser(prog="make stress ARGS=", description=__doc__)
    parser.add_argument("--count", type=int, default=200, help="scenarios; default: 200")
    parser.add_argument("--first", type=int, default=0, help="the first one's seed")
    parser.add_argument("--file", help="examine this file, which an earlier failure wrote")
    parser.add_argument("--out", type=Path, default=Path("results/stress"), help="for such files")
    parser.add_argument("--whole", action="store_true", help="do not make failing cases small")
    args = parser.parse_args()
    if args.file:
        faults = examine(Case.read(args.file)).faults
        print("\n".join(f"{promise}: {text}" for promise, text in faults.items()) or "No fault.")
        return bool(faults)

    seeds, tally, failed = range(args.first, args.first + args.count), Counter(), defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for seed, verdict in zip(seeds, pool.map(examine_seed, seeds), strict=True):
            tally += verdict.tally
            for promise, text in verdict.faults.items():
                failed[promise].append(seed)
                print(f"seed {seed}, {promise}: {text}", flush=True)
            if (seed + 1 - args.first) % 100 == 0:
                print(f"{seed + 1 - args.first:,} of {args.count:,} ...", flush=True)
    for promise, (seed, *_) in failed.items():
        _show(seed, promise, args)
    print(f"\nOf {args.count:,} scenarios:")
    for what, count in sorted(tally.items()):
        print(f"{count:>8,}  {what}")
    for promise, broken in failed.items():
        print(f"{len(broken):>8,}  FAILED: {promise}")
    return bool(failed) or not _intervals_cover(tally)


def _show(seed, promise, args):
    case = draw_case(seed)
    case, text = (case, "") if args.whole or promise == "end" else shrink(case, promise)
    path = case.write(args.out / f"{promise}-{seed}")
    print(f'\n# {promise}: {text}\n# Repeat it with: make stress ARGS="--file {path}"')
    for file in sorted(path.parent.iterdir(), reverse=True):
        print(f"\n# {file.name}\n{file.read_text('utf-8')}")


def _intervals_cover(tally):
    count = tally["costs with no warning"]
    by_chance = 3 * math.sqrt(count * _LEAST_COVERAGE * (1 - _LEAST_COVERAGE))
    if tally["costs whose interval covers"] < _LEAST_COVERAGE * count - by_chance:
        print("          FAILED: too few intervals cover")
        return False
    return True


if __name__ == "__main__":
    sys.exit(main())
