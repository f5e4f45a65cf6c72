import numpy as np
import pytest
from numpy.testing import assert_allclose

import aos_simpy as aos
from aos_simpy import plot

STAY = "chains.demand.stay"


def curves(ax):
    return {bars.get_label(): bars[0] for bars in ax.containers}


def test_each_value_of_another_key_has_its_own_curve_and_bound(swept):
    ax = plot.sweep(swept)
    drawn, bounds = curves(ax), {line.get_label(): line for line in ax.lines}
    for (policy, stay), runs in swept[swept["error"] == ""].groupby(["policy", STAY]):
        means = runs.groupby("capacity")[["cost", "lower_bound"]].mean()
        line = drawn[f"{policy}, {STAY} = {stay}"]
        assert_allclose(line.get_xydata(), means["cost"].reset_index())
        assert_allclose(bounds[f"lower bound, {STAY} = {stay}"].get_ydata(), means["lower_bound"])
    assert len({drawn[f"lp-index, {STAY} = {stay}"].get_linestyle() for stay in (0.2, 0.8)}) == 2
    assert "failed runs are left out" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_intervals_come_from_the_replications(swept):
    runs = swept[(swept[STAY] == 0.2) & (swept["policy"] == "lp-index")]
    one, other = runs.loc[runs["capacity"] == 1, "cost"]
    low, high = plot.sweep(runs).containers[0][2][0].get_segments()[0][:, 1]
    assert (high - low) / 2 == pytest.approx(12.706 * abs(one - other) / 2, rel=1e-4)


def test_a_filtered_table_names_its_fixed_key_and_keeps_gaps(swept):
    runs = swept[swept[STAY] == 0.8]
    runs = runs[(runs["policy"] != "lp-index") | (runs["capacity"] != 2)].reset_index()
    ax = plot.sweep(runs)
    assert ax.get_xlabel() == f"capacity (grants per slot)\nat {STAY} = 0.8"
    assert np.isnan(curves(ax)["lp-index"].get_xydata()[:, 1]).tolist() == [0, 1, 0, 0]


def test_text_values_are_not_joined_by_lines(swept):
    runs = swept[swept[STAY] == 0.2].sort_values("policy")
    runs["capacity"] = runs["capacity"].map({1: "$a$", 2: "_b", 3: "[1, 2]", 4: "d"})
    ax = plot.sweep(runs)
    names = [text.get_text() for text in ax.get_xticklabels()]
    for policy, line in curves(ax).items():
        means = runs[runs["policy"] == policy].groupby("capacity")["cost"].mean()
        assert line.get_linestyle() == "None"
        assert {names[round(x)]: y for x, y in line.get_xydata()} == pytest.approx(dict(means))


def test_what_would_mislead_is_refused(swept):
    many = swept.assign(**{STAY: range(len(swept))})
    for table, options, message in [
        (swept.drop(columns=STAY), {}, "cannot be told apart"),
        (swept[swept[STAY] == 2], {}, "every run failed"),
        (swept[:0], {}, "no rows"),
        (swept[["capacity", "policy"]], {}, "lacks the columns"),
        (swept, {"x": "capasity"}, "did you mean 'capacity'"),
        (many, {"x": "capacity"}, "filter the table"),
    ]:
        with pytest.raises(aos.InputError, match=message):
            plot.sweep(table, **options)
