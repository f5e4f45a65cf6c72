"""A compatibility test: programs written against version 1.0.0 keep working, with its numbers.

Unlike those of other tests, the expected values came from the code, at commit f5b4509. They show
that nothing changed, not that anything is right. Never write release_1.json again.
"""

import json
from pathlib import Path

import observe
import pytest
from promises import assert_same_figures, assert_same_signatures

import aos_simpy as aos

RELEASED = json.loads(Path(__file__).with_name("release_1.json").read_text())


def test_names_and_arguments():
    assert_same_signatures(observe.signatures(), RELEASED["signatures"])
    assert set(RELEASED["policies"]) <= set(aos.POLICIES)


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags(command):
    assert set(RELEASED["flags"][command]) <= set(observe.flags(command))


@pytest.mark.parametrize("command", RELEASED["json"])
def test_json_fields(command):
    today = observe.json_fields(command, observe.COMMANDS[command])
    assert set(RELEASED["json"][command]) <= set(today)


@pytest.mark.parametrize("name", RELEASED["bounds"])
def test_bounds(name):
    assert aos.solve(name).lower_bound == pytest.approx(RELEASED["bounds"][name], rel=1e-6)


@pytest.mark.parametrize("name", RELEASED["runs"])
def test_the_same_numbers_for_the_same_seed(name):
    today = observe.run(name)
    if name == "factory":
        # The release missed the updates that were overtaken at this scenario's one lossy wire.
        for policy, figures in RELEASED["runs"][name].items():
            released = figures["sensors.replaced"]
            assert released <= today[policy]["sensors.replaced"] <= 1.002 * released
            today[policy]["sensors.replaced"] = released
    assert_same_figures(today, RELEASED["runs"][name])


def test_the_same_numbers_in_a_host():
    assert_same_figures(observe.embedded(), RELEASED["embedded"])
