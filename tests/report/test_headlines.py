"""A headline is one short sentence, and names no winner that chance could explain."""

import html
import math
import re
import sys
from dataclasses import replace

import pandas as pd
import pytest

import aos_simpy as aos

INF, NAN = math.inf, math.nan
LONG = "W" * 300


@pytest.fixture
def headline(tmp_path, monkeypatch):
    def of(results):
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "matplotlib", None)  # which is much quicker
            text = aos.write_report(results, tmp_path).read_text("utf-8")
        return html.unescape(re.search("<h1>(.*)</h1>", text)[1])

    return of


def made_up(compared, costs, intervals, objective="weighted AoS"):
    """`costs` are by policy, from the least. `intervals` are of the first less each other one."""
    like = compared.results[compared.best]
    results = {
        name: replace(like, policy=name, cost=cost, cost_ci95=0.5, objective=objective, warnings=())
        for name, cost in costs.items()
    }
    first, *others = costs
    gaps = [costs[first] - costs[other] for other in others]
    pairs = [
        (first, other, gap, ci95, abs(gap) > ci95)
        for other, gap, ci95 in zip(others, gaps, intervals, strict=True)
    ]
    columns = ["policy", "versus", "cost_difference", "cost_ci95", "cost_significant"]
    return replace(
        compared,
        results=results,
        engines=dict.fromkeys(costs, "simpy"),
        differences=pd.DataFrame(pairs, columns=columns),
    )


@pytest.mark.parametrize(
    ("costs", "intervals", "expected"),
    [
        ({"a": 9}, [], "a gives weighted AoS 9.0 ± 0.5."),
        ({"a": 9, "b": 10, "c": 20}, [0.5, 2], "a has the lowest weighted AoS, 10.0% below b."),
        ({"a": 9, "b": 10, "c": INF}, [0.5, NAN], "a has the lowest weighted AoS, 10.0% below b."),
        ({"a": 9, "b": 10, "c": 20}, [2, 2], "a and b are too close to call."),
        ({"a": 9, "b": 10, "c": 11}, [0.5, 3], "a and c are too close to call."),
        ({"a": 9, "b": 9, "c": 11}, [0, 3], "a and 2 others are too close to call."),
        ({"a": 9, "b": 9 + 1e-13, "c": 11}, [0, 0], "a and b cost the same in this run."),
        ({"a": 0, "b": 0}, [0], "a and b cost the same in this run."),
        ({"a": 9, "b": 10}, [NAN], "The run is too short to rank the policies."),
        ({"a": 9, "b": INF}, [NAN], "Only a has a finite long-run weighted AoS."),
        ({"a": INF}, [], "The long-run weighted AoS is infinite under a."),
        ({"a": INF, "b": INF}, [NAN], "The long-run weighted AoS is infinite under each policy."),
    ],
)
def test_a_run(compared, headline, costs, intervals, expected):
    assert headline(made_up(compared, costs, intervals)) == expected


def test_long_names_are_cut_and_stay_apart(compared, headline):
    found = headline(made_up(compared, {f"{LONG}1": 9, f"{LONG}2": 10}, [0.5], objective=LONG))
    assert re.fullmatch("W+…W+1 has the lowest cost, 10.0% below W+…W+2.", found)
    assert len(found) < 80


def test_a_figure_beside_times_has_its_unit(compared, headline):
    timed = replace(made_up(compared, {"a": 9}, []), scenario=compared.scenario | {"slot": "10ms"})
    assert headline(timed) == "a gives weighted AoS 9.0 ± 0.5, with ages in slots."


@pytest.mark.parametrize(
    ("costs", "expected"),
    [
        ({"a": [10, 20, 30]}, "a gives weighted AoS from 10.0 ± 1.0 to 30.0 ± 1.0."),
        ({"a": [10, NAN]}, "a gives weighted AoS 10.0 ± 1.0 at 1 of 2 points."),
        ({"a": [10, 20, 30], "b": [15, 21, INF]}, "a is clearly best at 2 of 3 points."),
        ({"a": [10, 20, 35], "b": [11, 21, 30]}, "b is clearly best at 1 of 3 points."),
        ({"a": [10, 20], "b": [15, NAN]}, "a is clearly best at 1 of 1 point with full results."),
        ({"a": [10, 25], "b": [15, 20]}, "The best policy varies from point to point."),
        ({"a": [10, 20], "b": [11, 20]}, "No policy is clearly best at any point."),
        ({"a": [10, 20], "b": [15, 25], "c": [NAN] * 2}, "No point has a result for every policy."),
        ({"a": [INF], "b": [INF]}, "The long-run weighted AoS is infinite at each point."),
        ({"a": [NAN, NAN]}, "The sweep has no result."),
    ],
)
def test_a_sweep_whose_intervals_are_1(swept, headline, costs, expected):
    like = swept[swept["error"] == ""].iloc[0].to_dict()
    runs = [
        like
        | {"capacity": point, "policy": policy, "cost": cost, "cost_ci95": 1.0}
        | {"error": "broke" if math.isnan(cost) else "", "warnings": ""}
        for policy, own in costs.items()
        for point, cost in enumerate(own, 1)
    ]
    assert headline(pd.DataFrame(runs)) == expected


def test_a_winner_that_starves_a_sensor_is_not_crowned_outright(headline):
    def favour(view):
        return view.top([1, 0])

    sensors = [{"arrival": 1, "weights": 1000}, {"arrival": 0.5, "weights": 0.5}]
    scenario = {"capacity": 1, "slots": 1000, "sensors": sensors, "engine": "simpy"}
    found = headline(aos.run(scenario, policies=[favour, "round-robin"]))
    assert found.startswith("favour has the lowest") and found.endswith("; see the warnings.")
    assert headline(aos.run(scenario, policies=[favour])).endswith("; see the warnings.")
    swept = aos.sweep(scenario, grid={"seed": [1]}, policies=[favour, "round-robin"], jobs=1)
    assert headline(swept) == "favour is clearly best at 1 of 1 point; see the warnings."
