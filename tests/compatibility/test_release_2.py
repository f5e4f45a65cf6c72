"""A compatibility test for what commit a7777e6 released, and for the files that it stored.

As in test_release_1.py, the expected values came from that commit's code. Never write
release_2.json or the folder stored_2 again.
"""

import json
from pathlib import Path

import observe
import observe_2
import pytest
from promises import assert_same_figures, assert_same_signatures

import aos_simpy as aos

RELEASED = json.loads(Path(__file__).with_name("release_2.json").read_text())


def test_names_and_arguments():
    assert_same_signatures(observe.signatures(), RELEASED["signatures"])
    assert list(aos.POLICIES[: len(RELEASED["policies"])]) == RELEASED["policies"]


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags(command):
    assert set(RELEASED["flags"][command]) <= set(observe.flags(command))


@pytest.mark.parametrize("command", RELEASED["json"])
def test_json_fields(command):
    options = observe_2.COMMANDS[command]
    assert set(RELEASED["json"][command]) <= set(observe.json_fields(command, options))


def test_bounds():
    assert observe_2.bounds() == pytest.approx(RELEASED["bounds"], rel=1e-5)


@pytest.mark.parametrize("name", RELEASED["runs"])
def test_the_same_numbers_for_the_same_seed(name):
    assert_same_figures(observe_2.run(name), RELEASED["runs"][name])


def test_the_same_numbers_in_a_host():
    assert_same_figures(observe_2.embedded(), RELEASED["embedded"])


def test_the_gymnasium_environment():
    pytest.importorskip("gymnasium")
    assert_same_signatures(observe_2.gym_signatures(), RELEASED["gym signatures"])
    for name, sums in observe_2.episodes().items():
        assert sums == pytest.approx(RELEASED["episodes"][name], rel=1e-9), name


def test_stored_results_open_whole():
    today, released = observe_2.stored_results(), RELEASED["stored results"]
    assert_same_figures(today["results"], released["results"])
    for part in ("finding", "warnings", "figures"):
        assert today[part] == released[part]


def test_a_stored_sweep_opens_whole():
    assert observe_2.stored_sweep() == RELEASED["stored sweep"]
