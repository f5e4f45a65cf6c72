"""A cell's fast path equals the general slot, which takes over for a field that it does not know.

Here `group`, which changes no age, stands in for such a field.
"""

import random

import pandas as pd
import pytest
import simpy
from cells import as_scenario, random_cell

import aos_simpy as aos
from aos_simpy._measures import metrics, results, sums
from aos_simpy._traffic import fast_path, flows


@pytest.fixture
def forget_groups(monkeypatch):
    """Call it to make `group` unknown. It gives a list of the general slots that then close."""

    def forget():
        closed, close_slot = [], flows.Flows.close_slot

        def counting(self, slot, *arguments):
            closed.append(slot)
            return close_slot(self, slot, *arguments)

        monkeypatch.setattr(fast_path, "KNOWN_FIELDS", fast_path.KNOWN_FIELDS - {"group"})
        monkeypatch.setattr(flows.Flows, "close_slot", counting)
        return closed

    return forget


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.trace, other.trace)
    pd.testing.assert_frame_equal(one.sensors, other.sensors)
    assert one.cost == pytest.approx(other.cost)
    assert one.channel_use == pytest.approx(other.channel_use)


def grouped(seed):
    scenario = as_scenario(random_cell(seed, most_sensors=6), slots=150, warmup=seed, seed=seed)
    scenario["sensors"][0]["group"] = "new"
    return scenario


@pytest.mark.parametrize("seed", range(3))
def test_a_study_is_the_same_on_either(seed, forget_groups):
    policies = ["lp-index", "round-robin", "poll-index", "frame"]
    fast = aos.run(grouped(seed), policies=policies, engine="simpy", trace=True)
    closed = forget_groups()
    general = aos.run(grouped(seed), policies=policies, engine="simpy", trace=True)
    assert len(closed) >= len(policies) * (150 + seed)
    for name in policies:
        assert_same(fast.results[name], general.results[name])


def test_the_compiled_engine_leaves_the_cells_kernel(forget_groups, monkeypatch):
    pytest.importorskip("numba")
    options = {"policies": ["lp-index"], "engine": "compiled", "trace": True}
    fast = aos.run(grouped(1), **options)
    forget_groups()
    monkeypatch.setattr("aos_simpy._compiled.cell.CompiledCell", None)
    assert_same(fast.results["lp-index"], aos.run(grouped(1), **options).results["lp-index"])


def hosted(seed, policy):
    """Sensors come and go, and the first with a group joins in slot 30. At 60 none is left."""
    rng, env, log = random.Random(seed), simpy.Environment(), []
    station = aos.BaseStation(env, 1, policy, seed=seed, trace=True)
    station.out = simpy.Store(env)

    def host():
        for slot in range(120):
            if slot == 60:
                for name in list(station.sensors):
                    station.remove_sensor(name)
            elif slot in (0, 29) or (rng.random() < 0.2 and not 60 < slot < 64):
                group = "new" if slot == 29 else None
                external = rng.random() < 0.5
                station.add_sensor(slot, arrival=0.4, success=0.7, external=external, group=group)
            elif len(station.sensors) > 3:
                station.remove_sensor(rng.choice(list(station.sensors)))
            for sensor in station.sensors.values():
                if sensor.spec.external and rng.random() < 0.5:
                    sensor.update(payload=rng.random())
                log.append(sensor.aos)
            yield env.timeout(1)

    env.process(host())
    env.run(until=120)
    return station.results(), log, [(p.sensor, p.time, p.payload) for p in station.out.items]


def by_aoi(view):
    return view.top(view.aoi - view.waiting_age + view.since_heard / 7)


@pytest.mark.parametrize("policy", ["max-age", "poll-index", by_aoi])
@pytest.mark.parametrize("seed", range(3))
def test_a_hosts_cell_changes_over_in_mid_run(seed, policy, forget_groups):
    fast, *seen_fast = hosted(seed, policy)
    closed = forget_groups()
    general, *seen_general = hosted(seed, policy)
    assert closed == list(range(30, 120))
    assert_same(fast, general)
    assert seen_fast == seen_general
    assert any(payload for _, _, payload in seen_general[1])


def test_a_new_metric_is_summed_on_the_compiled_engine(monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setitem(metrics.METRICS, "grants", metrics.Metric(lambda slots: slots.granted))
    for module in (sums, results):
        monkeypatch.setattr(module, "SUMS", (*module.SUMS, "grants"))
    cell = {"slots": 30, "capacity": 1, "sensors": [{"count": 3, "arrival": 0.1}]}
    found = aos.run(cell, policies=["round-robin"], engine="compiled")
    assert found.sensors["grants"].tolist() == [10, 10, 10]
