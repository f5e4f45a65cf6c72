"""What FIFO queues and periodic sensors cost the compiled engine, against the default model."""

from collections.abc import Callable

from measure import peak_bytes, seconds
from networks import GRID, RADIOS, random_tree, stepper

import aos_simpy as aos

FIFO = {"buffer": "fifo", "retries": 7}
# The grid's own rates keep its queues full. At these they are mostly empty.
LIGHT = {"sensors.0.arrival": [0.01, 0.04]}
_ROUNDS = 5


def ratio(work: Callable[[], object], baseline: Callable[[], object]) -> float:
    """The two take turns, so that a busy spell of the machine slows both."""
    rounds = [(seconds(work, 1), seconds(baseline, 1)) for _ in range(_ROUNDS)]
    ours, theirs = map(min, zip(*rounds, strict=True))
    return ours / theirs


def slowdown(source: object, policy: str, settings: dict, change: dict, slots: int) -> float:
    """For more slots of a network that is under way, so without its set-up."""
    changed, plain = (
        stepper(source, policy, "compiled", each, slots)[0]
        for each in (settings | change, settings)
    )
    return ratio(changed, plain)


def whole_run(source: object, settings: dict, slots: int) -> Callable[[], object]:
    settings = settings | {"slots": slots, "warmup": 0, "bound": False}
    return lambda: aos.run(
        source, settings, policies=["max-weight"], engine="compiled", progress=False
    )


def fifo() -> None:
    for policy in ("end-to-end", "lp-index", "round-robin"):
        for load, rates in (("overloaded", {}), ("lightly loaded", LIGHT)):
            ratios = ", ".join(
                f"{slowdown(GRID, policy, radios | rates, FIFO, 10_000):.2f} with {label}"
                for label, radios in RADIOS.items()
            )
            print(f"grid25 {load}, {policy}: FIFO against newest-only, {ratios}")
    tree = slowdown(random_tree(500), "end-to-end", {}, FIFO, 1000)
    print(f"a tree of 500 nodes, end-to-end: FIFO takes {tree:.2f} times as long")
    cell = slowdown("paper", "max-weight", {}, FIFO, 20_000)
    print(f"the paper's cell: FIFO takes {cell:.1f} times as long as the cell's fast kernel")

    for size in (8, 1000):
        full = FIFO | {"buffer_size": size}
        short, long = (peak_bytes(whole_run(GRID, full, slots)) for slots in (50_000, 500_000))
        print(
            f"full queues of {size:,}: 10 times the slots take {long / short:.2f} times the memory"
        )


def periods() -> None:
    """Each sensor has an update in every tenth slot, against a chance of 0.1 in each."""
    at_random = {"sensors.0.arrival": 0.1}
    unknown = {"sensors.0.arrival": 1, "sensors.0.period": 10}
    known = unknown | {"sensors.0.phase": 0}
    for name, source in (("grid25", GRID), ("the paper's cell", "paper")):
        slower = slowdown(source, "max-weight", at_random, known, 20_000)
        print(f"{name}: periodic updates take {slower:.2f} times as long as random ones")
    slower = ratio(whole_run("paper", unknown, 20_000), whole_run("paper", known, 20_000))
    print(f"the paper's cell: a study takes {slower:.1f} times as long with unknown phases")


def main() -> None:
    fifo()
    periods()
