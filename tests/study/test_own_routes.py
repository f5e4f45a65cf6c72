"""A network's bound holds for given routes, and a user's frame may take others."""

import pytest
import tomli_w

import aos_simpy as aos
from aos_simpy._cli.main import main

SPARE = [{"source": name, "target": "g2", "success": 0.99} for name in "cd"]
TWO_SINKS = {
    "slots": 2000,
    "warmup": 100,
    "topology": {"sink": ["g1", "g2"], "edges": [*([name, "g1"] for name in "abcd"), *SPARE]},
    "sensors": [{"nodes": "all", "arrival": 1}],
}
FOUR_IN_TURN = 4 * 2.5
TWO_PAIRS_IN_TURN = 4 * 1.5  # were there no loss


@pytest.fixture
def split(tmp_path):
    (tmp_path / "split.csv").write_text("slot,sender,receiver\n0,a,g1\n1,b,g1\n0,c,g2\n1,d,g2\n")
    return tmp_path / "split.csv"


def test_a_runs_bound_holds_for_each_of_its_policies(split):
    assert aos.run(TWO_SINKS, policies=["max-age"]).lower_bound == pytest.approx(FOUR_IN_TURN)
    found = aos.run(TWO_SINKS, policies=[split, "max-age"])
    assert found.lower_bound == pytest.approx(TWO_PAIRS_IN_TURN, rel=0.01)
    assert "below the long-run bound" not in str(found.warnings)


def test_a_sweep_gives_each_policy_the_bound_of_its_routes(split):
    table = aos.sweep(TWO_SINKS, grid={"seed": [1]}, policies=[split, "max-age"], jobs=1)
    assert table["lower_bound"].tolist() == pytest.approx([TWO_PAIRS_IN_TURN, FOUR_IN_TURN], 0.01)


def test_the_terminals_table_of_a_sweep_shows_the_lowest_bound(split, tmp_path, capsys):
    (tmp_path / "net.toml").write_text(tomli_w.dumps(TWO_SINKS | {"sweep": {"seed": [1]}}))
    policies = ["--policy", str(split), "--policy", "max-age", "--jobs", "1"]
    main(["sweep", str(tmp_path / "net.toml"), *policies, "--out", str(tmp_path / "out")])
    bound = capsys.readouterr().out.splitlines()[2].split()[1]
    assert float(bound) == pytest.approx(TWO_PAIRS_IN_TURN, rel=0.01)


def test_no_policy_is_said_of_the_routes_alone(split):
    found = aos.plan(TWO_SINKS, target=7, policy=split)
    assert (found.capacity, found.least_possible) == (1, 1)
    assert "no policy on these routes can" in aos.plan(TWO_SINKS, target=7).finding
    assert "No policy on these routes" in aos.frame(TWO_SINKS).finding
