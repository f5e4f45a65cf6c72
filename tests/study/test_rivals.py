"""Where a recommended policy loses to one that knows no more, the output names that one."""

import re

import pytest

import aos_simpy as aos
from aos_simpy._policies.catalogue import BUNDLED
from aos_simpy._policies.needs import NEEDS
from aos_simpy._policies.record import Setting
from aos_simpy._study import rivals

pytest.importorskip("numba")

# With an update in every slot, a request tells nothing, and a draw among requests is no order.
BUSY = {"capacity": 1, "slots": 2000, "seed": 1}
BUSY["sensors"] = [{"count": 4, "arrival": 1, "success": 0.5}]
LINE = {"sink": "0", "edges": [[str(n + 1), str(n)] for n in range(6)], "half_duplex": True}
RELAYED = {"slots": 2000, "topology": LINE, "sensors": [{"nodes": "all", "arrival": 0.02}]}


def named(found):
    return re.findall(r"([\w-]+) does better here than ([\w-]+)", str(found.warnings))


def test_the_named_policy_does_better():
    [(better, worse)] = named(aos.run(BUSY, policies=["near-stationary"]))
    found = aos.run(BUSY, {"slots": 100_000}, policies=[better, worse])
    assert worse == "near-stationary"
    assert found.results[better].cost < 0.95 * found.results[worse].cost


def test_none_is_named_for_a_policy_that_wins():
    assert not named(aos.run(BUSY, policies=["poll-index"]))


def test_none_is_named_once_the_table_shows_it():
    assert not named(aos.run(BUSY, policies=["near-stationary", "poll-index"]))


def test_a_large_scenario_has_no_trial(monkeypatch):
    monkeypatch.setattr(rivals, "MOST_HOPS", 3)
    assert not named(aos.run(BUSY, policies=["near-stationary"]))


def test_polls_are_not_recommended_with_relays():
    found = aos.run(RELAYED, policies=["poll-index", "frame"])
    assert any(re.search("poll-index is not recommended.*frame", note) for note in found.warnings)
    assert found.results["frame"].cost < found.results["poll-index"].cost / 2
    assert "not recommended" not in str(aos.run(BUSY, policies=["poll-index"]).warnings)


def test_a_rival_knows_no_more():
    for record in BUNDLED.values():
        for name in record.rivals(Setting(False, False)) + record.rivals(Setting(False, True)):
            assert NEEDS.index(BUNDLED[name].needs) >= NEEDS.index(record.needs)
