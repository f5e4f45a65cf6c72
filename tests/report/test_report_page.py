import html
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import aos_simpy as aos
from aos_simpy._measures.rounding import with_interval


def page(results, folder):
    return aos.write_report(results, folder).read_text("utf-8")


def finding(text):
    return html.unescape(re.search('<p class="finding">(.*)</p>', text)[1])


def rows(text, title):
    body = re.search(f"<h2>{title}.*?<tbody>(.*?)</tbody>", text, re.DOTALL)[1]
    cells = [re.findall("<td.*?>(.*?)</td>", row) for row in body.strip().splitlines()]
    return [[html.unescape(re.sub("</?bdi>", "", cell)) for cell in row] for row in cells]


@pytest.fixture
def no_plots(monkeypatch):
    """The page as it is without matplotlib, which is also much quicker to write."""
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "matplotlib", None)
        yield


def test_a_page_has_the_finding_and_the_figures(mesh, tmp_path, no_plots):
    text, best = page(replace(mesh, warnings=("<b>doubt",)), tmp_path), mesh.results[mesh.best]
    assert finding(text) == mesh.finding
    assert text.index("</h1>") < text.index("&lt;b&gt;doubt") < text.index("<h2>Policies")
    first, second, *_ = rows(text, "Policies")
    pair = mesh.differences.iloc[0]
    assert (first[0], second[0]) == (pair["policy"], pair["versus"])
    assert second[3] == "+" + with_interval(-pair["cost_difference"], pair["cost_ci95"])
    worst = best.sensors["weighted_aos"].nlargest(10)
    assert [row[0] for row in rows(text, "Worst sensors")] == list(worst.index)
    assert rows(text, "Stations")[0][0] == best.stations["added_aos"].idxmax()
    assert html.escape(best.bottleneck) in text
    assert mesh.provenance["command"] in html.unescape(text)
    assert "pip install matplotlib" in text and "<img" not in text


def test_a_rebuilt_page_is_the_same(cell, mesh, swept_folder, tmp_path):
    for comparison in (aos.run(cell), mesh):
        aos.save_results(comparison, tmp_path)
        first = page(comparison, tmp_path)
        assert first.count("<img") == 4
        assert page(aos.load_results(tmp_path), tmp_path) == first
    folder, table = swept_folder
    assert page(aos.load_sweep(folder), tmp_path) == page(table, tmp_path)


def test_a_run_from_python_says_how_to_repeat_it(cell, tmp_path, monkeypatch, no_plots):
    compared = aos.run(cell)
    monkeypatch.chdir(tmp_path)
    aos.save_results(compared, "DIR")
    path = aos.write_report(compared, "DIR")
    assert path == tmp_path / "DIR" / "report.html"
    code = html.unescape(re.search("<pre>(.*)</pre>", path.read_text("utf-8"), re.DOTALL)[1])
    assert eval(code.splitlines()[-1]).finding == compared.finding


def test_a_sweep_has_its_points_failures_and_command(swept, tmp_path, no_plots):
    text = page(swept, tmp_path)
    means = swept.groupby(["capacity", "chains.demand.stay", "policy"])["cost"].mean()
    wins = means.dropna().unstack().idxmin(axis=1).value_counts()
    assert f"{wins.index[0]} has the lowest weighted AoS at {wins.iloc[0]} of 8 " in finding(text)
    assert finding(text).endswith("16 of 48 runs failed.")
    for capacity, stay, policy, value, *_ in rows(text, "Results"):
        shown = np.nan if value == "failed" else float(value.split()[0])
        digit = 0.51 * 10.0 ** -len(value.split()[0].partition(".")[2])
        expected = means[int(capacity), float(stay), policy]
        assert shown == pytest.approx(expected, abs=digit, nan_ok=True)
    assert len(rows(text, "Failed runs")) == 16
    assert f"{swept.attrs['command']} --out DIR" in html.unescape(text)


def test_no_policy_wins_where_its_rival_failed(swept, tmp_path, no_plots):
    lost = (swept["policy"] == "lp-index") & (swept["capacity"] > 1)
    swept.loc[lost, ["cost", "error"]] = [np.nan, "broke"]
    assert finding(page(swept, tmp_path)).startswith(
        "lp-index has the lowest weighted AoS at 2 of 2"
    )


def test_policies_that_tie_everywhere_are_called_level(swept, tmp_path, no_plots):
    swept.loc[swept["error"] == "", "cost"] = 50.0
    assert finding(page(swept, tmp_path)).startswith("lp-index and round-robin are level")


def test_a_sweep_in_which_everything_failed_has_a_page(swept, tmp_path):
    text = page(swept[swept["error"] != ""], tmp_path)
    assert finding(text) == "There is no result; 16 of 16 runs failed."


def test_a_page_stays_small_for_very_many_sensors(compared, tmp_path):
    best = compared.results[compared.best]
    sensors = best.sensors.sample(100_000, replace=True, random_state=1)
    sensors.index = pd.Index([f"s{n}" for n in range(len(sensors))], name="sensor")
    large = replace(compared, results={best.policy: replace(best, sensors=sensors)}, figures={})
    text = page(large, tmp_path)
    assert "10 of 100,000" in text and len(text) < 100_000


def test_someone_elses_page_is_kept(compared, tmp_path, no_plots):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(aos.InputError, match="will not be replaced"):
        aos.write_report(compared, tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_page_needs_no_pyplot_and_ignores_matplotlibs_settings(mesh, tmp_path):
    aos.save_results(mesh, tmp_path)
    first = page(mesh, tmp_path)
    code = (
        "import sys, matplotlib, aos_simpy as aos\n"
        "matplotlib.rcParams.update({'font.size': 30, 'text.usetex': True})\n"
        "aos.write_report(aos.load_results(sys.argv[1]), sys.argv[1])\n"
        "assert 'matplotlib.pyplot' not in sys.modules and matplotlib.rcParams['font.size'] == 30"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)
    assert (tmp_path / "report.html").read_text("utf-8") == first
