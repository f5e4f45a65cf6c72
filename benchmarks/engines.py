"""Both engines against the textbook model, and how they scale."""

from collections.abc import Callable

import textbook
from measure import peak_bytes, seconds

from aos_simpy._measures.results import summarise
from aos_simpy._policies.plans import Plans
from aos_simpy._readers.scenarios.scenario import load_scenario
from aos_simpy._study.bounds import lower_bound
from aos_simpy._study.replications import Replications
from aos_simpy._study.runs import prepare


def job(
    engine: str, policy: str, slots: int, sensors: int = 100, sharp: bool = False
) -> Callable[[], object]:
    """A run from set-up to finished tables. Planning and compiling are done beforehand."""
    overrides = {"sensors.node.count": sensors, "capacity": sensors * 3 // 10, "warmup": 0}
    scenario = load_scenario("paper", overrides | {"slots": slots, "policies": [policy]})
    chosen, plans = scenario.policies[0], Plans()
    prepare(scenario, chosen, plans)
    if sharp:
        lower_bound(scenario, plans)
    return lambda: summarise(
        policy, Replications(scenario, chosen, plans, engine, lambda _: None).runs
    )


def main() -> None:
    job("compiled", "max-weight", 10)()
    baseline = 3000 * 100 / seconds(lambda: textbook.simulate(3000), 5)
    print(f"textbook SimPy model: {baseline / 1e6:.2f} million sensor-slots a second")
    for policy in ("max-weight", "lp-index", "near-stationary", "max-age", "round-robin"):
        slow, fast = (
            slots * 100 / seconds(job(engine, policy, slots)) / baseline
            for engine, slots in (("simpy", 20_000), ("compiled", 1_000_000))
        )
        print(f"{policy}: SimPy engine {slow:.1f} times that, compiled engine {fast:.0f} times")

    for engine, slots in (("simpy", 20_000), ("compiled", 1_000_000)):
        plain, sharp = (seconds(job(engine, "max-weight", slots, sharp=s)) for s in (False, True))
        print(f"{engine}: the sharp cost of max-weight takes {sharp / plain:.2f} times as long")

    for engine, slots in (("simpy", 1000), ("compiled", 10_000)):
        costs = {
            sensors: seconds(job(engine, "max-weight", slots, sensors), 3 if sensors < 1e4 else 1)
            / sensors
            for sensors in (100, 1000, 10_000, 100_000)
        }
        ratios = ", ".join(f"{n:,}: {cost / costs[100]:.2f}" for n, cost in costs.items())
        print(
            f"{engine}: time a sensor over {slots:,} slots, against that at 100 sensors: {ratios}"
        )
    for engine, slots in (("simpy", 5000), ("compiled", 200_000)):
        short, long = (peak_bytes(job(engine, "max-weight", n)) for n in (slots, 10 * slots))
        print(
            f"{engine}: {10 * slots:,} slots take {long / short:.2f} times the memory of {slots:,}"
        )
