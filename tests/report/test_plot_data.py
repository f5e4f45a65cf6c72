"""What is drawn equals the results."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import simpy
from numpy.testing import assert_allclose, assert_array_equal

import aos_simpy as aos
from aos_simpy import plot


def labelled(artists, label):
    return [artist for artist in artists if artist.get_label() == label]


def texts(artists):
    return [artist.get_text() for artist in artists]


def test_policies_are_ranked_with_their_intervals_and_the_bound(compared):
    ax, summary = plot.policies(compared), compared.summary.sort_values("cost")
    assert texts(ax.get_yticklabels()) == list(summary.index)
    for row, (bars, found) in enumerate(zip(ax.containers, summary.itertuples(), strict=True)):
        mean, half = found.cost, found.cost_ci95
        assert bars[0].get_xydata().tolist() == [[mean, row]]
        assert_allclose(bars[2][0].get_segments()[0][:, 0], [mean - half, mean + half])
    assert labelled(ax.lines, "lower bound")[0].get_xdata()[0] == compared.lower_bound
    assert ax.get_xlim()[0] < compared.lower_bound


def test_policies_claim_no_bound_or_interval_that_is_unknown(compared):
    results = {name: replace(r, cost_ci95=np.nan) for name, r in compared.results.items()}
    ax = plot.policies(replace(compared, results=results, lower_bound=None))
    assert ax.get_legend() is None
    assert not any(bars.has_xerr for bars in ax.containers)
    assert "nan" not in " ".join(texts(ax.texts))


def test_the_tail_is_each_policys(compared):
    ax = plot.tail(compared)
    for name, results in compared.results.items():
        expected = results.tail[results.tail["share_above"] > 0].to_numpy()
        assert_array_equal(labelled(ax.lines, name)[0].get_xydata(), expected)
    assert len(plot.tail(compared.results["max-age"]).lines) == 1


def test_each_lane_has_its_own_ages_states_and_deliveries(compared):
    results, chosen = compared.results["lp-index"], ["s-4", "plain", "s-1"]
    ax = plot.sawtooth(results, sensors=chosen, slots=(40, 100))
    zeros = [
        y for y, t in zip(ax.get_yticks(), texts(ax.get_yticklabels()), strict=True) if t == "0"
    ]
    for name, floor, marks in zip(chosen, zeros, labelled(ax.lines, "delivery"), strict=True):
        rows = results.trace.query("sensor == @name and 40 <= slot < 100")
        values, edges, _ = labelled(ax.patches, name)[0].get_data()
        assert_allclose(values - floor, rows["aos"], atol=1e-9)
        assert_array_equal(edges, range(40, 101))
        assert_array_equal(marks.get_xdata(), rows["slot"][rows["delivered"]] + 1)
        shaded = {
            slot: band.get_label()
            for band in ax.collections
            for path in band.get_paths()
            for slot in rows["slot"]
            if path.contains_point((slot + 0.5, floor))
        }
        assert shaded == ({} if name == "plain" else rows.set_index("slot")["state"].to_dict())


def test_the_sawtooth_says_what_is_wrong(compared):
    results = compared.results["lp-index"]
    for wrong, options, message in [
        (replace(results, trace=None), {}, "trace=True"),
        (results, {"sensors": ["plane"]}, "did you mean 'plain'"),
        (results, {"slots": (0, 10)}, "slots 20 to 319"),
        (results, {"slots": 10}, "start, stop"),
        (compared, {}, r"comparison.results\[name\]"),
    ]:
        with pytest.raises(aos.InputError, match=message):
            plot.sawtooth(wrong, **options)


def painted(ax, column, row):
    """The threshold at a place in the map, or None where it is blank."""
    (finite,), (never,) = (labelled(ax.collections, name) for name in ("threshold", "never"))
    shapes = [*zip(finite.get_paths(), finite.get_array(), strict=True)]
    shapes += [(path, np.inf) for path in never.get_paths()]
    return next((age for path, age in shapes if path.contains_point((column, row))), None)


@pytest.mark.parametrize("scenario", ["v2x", "iiot", "mesh"])
def test_every_threshold_is_in_its_place(scenario):
    solution = aos.solve(scenario, method="dp")
    table = solution.thresholds
    table.loc[3, "threshold"] = np.inf
    ax = plot.thresholds(solution)
    states = list(table["state"].unique())
    rows = table.groupby([key for key in ("station", "sensor") if key in table], sort=False)
    assert len(ax.get_xticks()) == len(states)
    for row, (_, own) in enumerate(rows):
        ages = dict(zip(own["state"], own["threshold"], strict=True))
        assert [painted(ax, n, row) for n in range(len(states))] == [ages.get(s) for s in states]
    assert "never asks" in texts(ax.get_legend().get_texts())


def test_the_capacity_curve_marks_the_answer_only_if_there_is_one(cell):
    plan = aos.plan(cell, target=15)
    ax = plot.capacity(plan)
    assert_array_equal(
        ax.containers[0][0].get_xydata(), plan.curve["cost"].reset_index().to_numpy()
    )
    assert_array_equal(labelled(ax.lines, "lower bound")[0].get_ydata(), plan.curve["lower_bound"])
    assert labelled(ax.lines, "target")[0].get_ydata()[0] == 15
    assert labelled(ax.lines, "capacity")[0].get_xdata()[0] == plan.capacity
    assert not labelled(plot.capacity(aos.plan(cell, target=0.1)).lines, "capacity")


def test_the_topology_has_the_chosen_policys_ages_and_bottleneck(mesh):
    for name, results in mesh.results.items():
        ax = plot.topology(mesh, policy=name)
        node_at = {tuple(text.xy): text.get_text() for text in ax.texts}
        (dots,) = labelled(ax.collections, "sensor")
        nodes = [node_at[tuple(place)] for place in dots.get_offsets()]
        assert dict(zip(nodes, dots.get_array(), strict=True)) == dict(results.sensors["mean_aos"])
        marked = [node_at[tuple(xy)] for xy in labelled(ax.lines, "bottleneck")[0].get_xydata()]
        assert " -> ".join(marked) == results.bottleneck.split(" ", 1)[1]
    with pytest.raises(aos.InputError, match="did you mean 'lp-index'"):
        plot.topology(mesh, policy="lp-indx")


def test_a_live_network_keeps_its_positions_and_shows_detours():
    graph = nx.grid_2d_graph(3, 3)
    for (x, y), attributes in graph.nodes(data=True):
        attributes.update(x=10 * x, y=y)
    env = simpy.Environment()
    network = aos.Network(env, graph, sink=(0, 0), policy="max-age", sensors={"arrival": 0.3})
    plot.topology(network)  # nothing is measured yet
    network.fail_link((0, 0), (0, 1))
    env.run(until=100)
    ax = plot.topology(network)
    (dots,) = labelled(ax.collections, "sensor")
    drawn = {(x / 10, y): a for (x, y), a in zip(dots.get_offsets(), dots.get_array(), strict=True)}
    assert drawn == network.results().sensors["mean_aos"].to_dict()
    assert labelled(ax.collections, "route during an outage")


def test_a_cell_has_no_topology(compared):
    with pytest.raises(aos.InputError, match="single cell"):
        plot.topology(compared)


@pytest.mark.parametrize("weights", [[1, 20], [20, 1]])
def test_the_heavier_state_has_the_stronger_shade(weights):
    chains = {"c": {"states": ["calm", "alarm"], "stay": 0.8}}
    sensors = [{"chain": "c", "arrival": 0.5, "weights": weights}]
    found = aos.run({"slots": 99, "capacity": 1, "chains": chains, "sensors": sensors}, trace=True)
    ax = aos.plot.sawtooth(found.results["lp-index"])
    light = {band.get_label(): band.get_facecolor()[0, :3].sum() for band in ax.collections}
    assert (light["alarm"] < light["calm"]) == (weights[1] > weights[0])
