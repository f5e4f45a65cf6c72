"""What holds for every plot."""

import io
import subprocess
import sys
from xml.etree import ElementTree

import networkx as nx
import pytest
import simpy

import aos_simpy as aos
from aos_simpy import plot
from aos_simpy._report.plots.style import look
from aos_simpy._report.text import short_names

matplotlib = pytest.importorskip("matplotlib")
pytestmark = pytest.mark.filterwarnings("ignore:Glyph")


def network(graph, sink):
    env = simpy.Environment()
    made = aos.Network(env, graph, sink=sink, policy="max-age", sensors={"arrival": 0.3}, seed=1)
    env.run(until=30)
    return made


def assert_not_clipped(figure):
    figure.draw_without_rendering()
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert 0 <= box.x0 < box.x1 <= width and 0 <= box.y0 < box.y1 <= height


@pytest.mark.parametrize("name", ["policies", "tail", "sawtooth", "thresholds", "topology"])
def test_awkward_names_stay_text_and_fit(name, hostile, names):
    data, options = hostile, {}
    if name == "sawtooth":
        data, options = hostile.results["_hidden"], {"sensors": names}
    elif name == "thresholds":
        data = aos.solve(hostile.scenario | {"policies": ["lp-index"]})
    elif name == "topology":
        data = network(nx.path_graph(names), names[0])
    figure, svg = getattr(plot, name)(data, **options).figure, io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    shown = {text.strip() for text in ElementTree.fromstring(svg.getvalue()).itertext()}
    assert {"$x_1$", "_hidden", "=1+1", "温度", "$\\bad{$"} <= shown
    assert_not_clipped(figure)


ON_BATTERY = {
    "slots": 2000,
    "sensors": [{"name": "a", "arrival": 0.01}],
    "topology": {"sink": "gw", "edges": [["a", "gw"]], "stack": "tsch-sim", "battery": "1Ah"},
}


def test_each_plot_draws_on_given_axes_and_changes_no_setting(compared, cell, swept, mesh):
    from matplotlib import pyplot
    from matplotlib.figure import Figure

    before = dict(matplotlib.rcParams)
    inputs = {
        "capacity": aos.plan(cell, target=15),
        "frame": aos.frame(cell),
        "lifetime": aos.frame(ON_BATTERY, trade_off=True),
        "policies": compared,
        "sawtooth": compared.results["lp-index"],
        "sweep": swept,
        "tail": compared,
        "thresholds": aos.solve(cell),
        "topology": mesh,
    }
    assert list(inputs) == plot.__all__
    for name, data in inputs.items():
        figure = Figure(layout="constrained")
        ax = figure.add_subplot()
        assert getattr(plot, name)(data, ax) is ax
        assert_not_clipped(figure)
        figure.savefig(io.BytesIO(), format="pdf")
        with pytest.raises(aos.InputError, match="expected"):
            getattr(plot, name)("paper")
    assert not pyplot.get_fignums()
    assert dict(matplotlib.rcParams) == before


def test_a_thousand_sensors_get_few_labels():
    thresholds = plot.thresholds(aos.solve("paper", {"sensors.node.count": 1000, "capacity": 300}))
    assert len(thresholds.get_yticks()) <= 30
    for graph in (nx.star_graph(1000), nx.balanced_tree(3, 6)):
        ax = plot.topology(network(graph, 0))
        places = ax.collections[0].get_offsets().round(6).tolist()
        assert len(set(map(tuple, places))) == len(graph) - 1
        assert len(ax.texts) <= 3


def test_a_policy_looks_the_same_in_every_plot(compared, swept):
    ranked = {bars.get_label(): bars[0] for bars in plot.policies(compared).containers}
    lines = [
        ranked["lp-index"],
        plot.tail(compared.results["lp-index"]).lines[0],
        plot.sweep(swept[swept["policy"] == "lp-index"]).containers[0][0],
    ]
    assert len({(line.get_color(), line.get_marker()) for line in lines}) == 1
    for key in ("color", "marker"):
        assert len({look(name)[key] for name in aos.POLICIES}) == len(aos.POLICIES)


def test_a_users_policy_looks_the_same_in_another_process():
    code = (
        "import sys, aos_simpy.plot\n"
        "from aos_simpy._report.plots.style import look\n"
        "print(look('mine'), 'matplotlib' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.strip() == f"{look('mine')} False"


def test_long_names_stay_distinct():
    assert len(set(short_names(f"{'a' * 40}{n}{'z' * 40}" for n in range(3)))) == 3


def test_without_matplotlib_a_plot_names_the_install_command(compared, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ImportError, match="pip install matplotlib"):
        patch.setitem(sys.modules, "matplotlib", None)
        plot.policies(compared)
