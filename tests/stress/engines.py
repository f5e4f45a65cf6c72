"""Bare runs of the engines, with no estimates or advice. Only this file reaches inside."""

import math
import random
import statistics
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

from aos_simpy._measures.results import summarise
from aos_simpy._policies.plans import Plans
from aos_simpy._readers.scenarios.scenario import load_scenario
from aos_simpy._sample_path.streams import Seed
from aos_simpy._study.runs import prepare, start_run
from aos_simpy._traffic import fast_path

_FIRST_UNUSED = 1000  # of the replications, so that a reference shares no luck with a study


class Mean(NamedTuple):
    value: float
    ci95: float


def mean_of(values):
    return Mean(statistics.fmean(values), 2.1 * statistics.stdev(values) / math.sqrt(len(values)))


class Runner:
    """One case, planned once. `engine` is the quickest that can run it."""

    def __init__(self, case, plans=None):
        self.case, self.plans = case, plans or Plans()
        with tempfile.TemporaryDirectory() as folder:
            self._scenario = load_scenario(case.write(Path(folder)))
        self._policy = self._scenario.policies[0]
        self.engine = prepare(self._scenario, self._policy, self.plans)

    def traced(self, engine, warmup, slots):
        sums = self._run(engine, 0, warmup, slots, math.inf)
        return summarise(self._policy.name, [sums], None, self._policy.needs)

    def traced_off_the_fast_path(self, engine, warmup, slots):
        with mock.patch.object(fast_path, "KNOWN_FIELDS", set()):
            return self.traced(engine, warmup, slots)

    def plain_means(self, effort=1):
        """The cost and the weighted AoS of each of many runs, as two lists.

        With outages they cover the scenario's own slots. Otherwise they are long and well warmed
        up, each by another number of slots so that no cycle is always cut at one place.
        """
        runs, slots = (30, 2520) if self.engine == "compiled" else (10, 420)
        rng, costs, ages = random.Random(0), [], []
        for number in range(runs * effort):
            span = (effort * rng.randint(slots // 8, slots // 3), effort * slots)
            if self.case.topology.get("outages"):
                span = (self._scenario.warmup, self._scenario.slots)
            sums = self._run(self.engine, _FIRST_UNUSED + number, *span)
            costs.append(sums.objective_costs.mean)
            ages.append(sums.costs.mean)
        return costs, ages

    def _run(self, engine, replication, warmup, slots, to_trace=0):
        scenario = replace(self._scenario, warmup=warmup, slots=slots)
        run = start_run(scenario, self._policy, replication, self.plans, engine, to_trace)
        return run.run_until(warmup + slots, lambda _: None)


class LinkLuck:
    """The seed's draws for losses, which no result shows for wires or for unused grants."""

    def __init__(self, seed, sensors):
        self._own = {name: Seed(seed).stream(f"{name!r} from 0") for name in sensors}
        self._relayed = np.random.Generator(Seed(seed).stream("relays"))
        self._acks = np.random.Generator(Seed(seed).stream("acks"))
        for stream in self._own.values():
            stream.random_raw()  # for the first state

    def next_slot(self, hops):
        """A number from 0 to 1 for each hop, which its success must pass to get through."""
        own = {name: int(stream.random_raw(2)[1]) % 2**32 for name, stream in self._own.items()}
        order = list(self._own)
        relayed = sorted((h for h in hops if not h.is_first), key=lambda h: order.index(h.origin))
        draws = dict(zip(relayed, self._relayed.random((2, len(relayed)))[0], strict=True))
        return draws | {hop: own[hop.origin] / 2**32 for hop in hops if hop.is_first}

    def lost_acks(self, hops):
        """The hops on which an ACK would be lost, in the next slot."""
        order = list(self._own)
        hops = sorted(hops, key=lambda hop: (not hop.is_first, order.index(hop.origin)))
        draws = zip(hops, self._acks.random(len(hops)), strict=True)
        return {hop for hop, draw in draws if draw >= hop.link.ack_success}
