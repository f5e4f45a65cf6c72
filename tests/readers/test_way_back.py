"""Real radios on a route whose link has no way back."""

import pytest

import aos_simpy as aos
from aos_simpy._model.routing import find_uplinks
from aos_simpy._readers.scenarios.scenario import load_scenario

SHORTCUT = "from,to,pdr\nleaf,root,0.9\nroot,leaf,0\nmid,root,0.95\nroot,mid,0.95\n"
DETOUR = "leaf,mid,0.95\nmid,leaf,0.95\n"


def parent_of_leaf(path, **keys):
    topology = {"file": str(path), "directed": True, "sink": "root", "half_duplex": True} | keys
    sensors = [{"nodes": "all", "arrival": 0.3}, {"name": "s", "at": "root", "arrival": 0.1}]
    scenario = load_scenario({"topology": topology, "sensors": sensors})
    return find_uplinks(scenario.topology)["leaf"].receiver


def test_it_is_named(write):
    with pytest.warns(aos.AosWarning, match="'leaf' to 'root'.*no way back.*routes round"):
        assert parent_of_leaf(write(SHORTCUT + DETOUR)) == "root"
    with pytest.warns(aos.AosWarning, match="add links back to 'leaf', and set acknowledged"):
        parent_of_leaf(write(SHORTCUT))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "keys", "parent"),
    [
        (SHORTCUT + DETOUR, {"acknowledged": True}, "mid"),
        (SHORTCUT + DETOUR, {"stack": "contiki-ng"}, "mid"),
        (SHORTCUT + DETOUR, {"acknowledged": False}, "root"),
        (SHORTCUT + DETOUR, {"half_duplex": False}, "root"),
        (SHORTCUT.replace("leaf,0\n", "leaf,0.5\n"), {"acknowledged": True}, "root"),
        (SHORTCUT.replace("leaf,0\n", "leaf,0.5\n"), {}, "root"),
    ],
)
def test_the_advice_works_and_nothing_else_is_warned_of(write, text, keys, parent):
    assert parent_of_leaf(write(text), **keys) == parent
