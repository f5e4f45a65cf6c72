"""Expected values follow UDGM.java, UDGMConstantLoss.java and Position.java in Cooja."""

import pytest

import aos_simpy as aos
from aos_simpy._readers.scenarios.scenario import load_scenario

SPOTS = ['x="0" y="0"', 'x="30"', 'x="30" y="0" z="45"']


def simulation(medium, **settings):
    motes = "".join(
        f"<mote><interface_config><pos {spot}/></interface_config>"
        f"<interface_config><id>{10 * n}</id></interface_config></mote>"
        for n, spot in enumerate(SPOTS, 1)
    )
    body = "".join(f"<{name}>{value}</{name}>" for name, value in settings.items())
    radio = f"<radiomedium>\n {medium}\n {body}</radiomedium>" if medium else ""
    return f"<simconf><simulation>{radio}<motetype>{motes}</motetype></simulation></simconf>"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("package", ["org.contikios", "se.sics"])
@pytest.mark.parametrize(
    ("medium", "settings", "near", "far"),
    [
        ("UDGM", {}, 1, 1),
        ("UDGM", {"success_ratio": 0.5}, 0.5, 0.5),
        ("UDGM", {"success_ratio_tx": 0.5, "success_ratio_rx": 0}, 0.5 * 0.64, 0.5 * 0.19),
        ("UDGMConstantLoss", {"success_ratio_tx": 0.5, "success_ratio_rx": 0.8}, 0.4, 0.4),
    ],
)
def test_the_unit_disk_and_its_defaults(write, package, medium, settings, near, far):
    text = simulation(f"{package}.cooja.radiomediums.{medium}", **settings)
    graph = aos.read_topology(write(text))
    found = {(a, b): chance for a, b, chance in graph.edges(data="success", default=1)}
    assert found == pytest.approx({("10", "20"): near, ("20", "30"): far})  # 30 and 45 of 50 apart
    assert graph.graph["interference_range"] == 100


@pytest.mark.parametrize("options", [{}, {"radio_range": 46}])
@pytest.mark.parametrize(
    ("medium", "settings"),
    [
        ("org.contikios.cooja.radiomediums.LogisticLoss", {"transmitting_range": 46}),
        ("org.contikios.cooja.radiomediums.DirectedGraphMedium", {"edge": "<source>10</source>"}),
        ("org.contikios.cooja.radiomediums.SilentRadioMedium", {}),
        ("org.contikios.mrm.MRM", {}),
        ("my.OwnUDGM", {"transmitting_range": 46, "success_ratio_rx": 0.5}),
        ("", {}),
    ],
)
def test_any_other_medium_is_named(write, medium, settings, options):
    name = medium.rpartition(".")[2] or "no radio medium"
    with pytest.warns(aos.AosWarning, match=f"{name}.*never fails"):
        aos.read_topology(write(simulation(medium, **settings)), **options)


@pytest.mark.parametrize("is_graph", [False, True])
def test_results_and_their_page_name_another_medium(write, tmp_path, is_graph):
    path = write(simulation("LogisticLoss", transmitting_range=46))
    given = {"graph": aos.read_topology(path)} if is_graph else {"file": str(path)}
    scenario = {"topology": given | {"sink": "10"}, "sensors": [{"arrival": 0.1}], "slots": 50}
    found = aos.run(scenario | {"engine": "simpy", "bound": False}, policies=["max-age"])
    assert sum("LogisticLoss" in warning for warning in found.warnings) == 1
    assert "LogisticLoss" in aos.write_report(found, tmp_path / "out").read_text("utf-8")


@pytest.mark.filterwarnings("error")
def test_the_advice_on_another_medium_works(write):
    path = write(simulation("LogisticLoss", transmitting_range=46, success_ratio_tx=0.9))
    topology = {"file": str(path), "sink": "10", "success": 0.7}
    scenario = load_scenario({"topology": topology, "sensors": [{"arrival": 0.1}]})
    assert {link.success for link in scenario.topology.links} == {0.7}
    assert not scenario.notes
