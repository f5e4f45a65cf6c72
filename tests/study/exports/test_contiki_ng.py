"""The C files, compiled and run against a mock of the stack."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from sites import AWKWARD_NAMES, export, export_star

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")

HERE = Path(__file__).parent
COOJA = "-DCONTIKI_TARGET_COOJA"
IPV6 = "-DNETSTACK_CONF_WITH_IPV6"
OWN_MOTES = '-DAOS_FRAME_CONF_MOTES="motes.h"'
EVERYONE = "ff" * 8
# The addresses in `motes.h`.
HUB, RELAY, LEAF = "00124b0000000a01", "00124b00000000fe", "00124b0000000003"
MOTES = """
{ "hub", "0012.4B00.0000.0A01" },
{ "relay", "00:12:4b:00:00:00:00:fe" },
{ "leaf", "00124b0000000003" },
"""


def built(folder, found, *flags, motes=MOTES):
    """A function that runs the firmware, and gives the lines that it prints."""
    files = found.files | {"project-conf.h": '#include "aos-frame-conf.h"', "motes.h": motes}
    for header in re.findall(r'#include "(contiki\.h|\w+/[\w/.-]+)"', "".join(files.values())):
        files[header] = '#include "mock_stack.h"'
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    strict = ["-std=c99", "-pedantic", "-Wall", "-Werror"]  # c99 has trigraphs
    command = ["gcc", *strict, *flags, "-I.", f"-I{HERE}", "aos-frame.c", HERE / "mock_mote.c"]
    compiled = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if compiled.returncode:
        raise RuntimeError(compiled.stderr)

    def run(*addresses):
        done = subprocess.run([folder / "a.out", *addresses], capture_output=True, text=True)
        return done.stdout.splitlines()

    return run


@pytest.fixture(scope="module")
def mote(tmp_path_factory):
    return built(tmp_path_factory.mktemp("firmware"), export("contiki-ng"), OWN_MOTES, IPV6)


def test_a_relay_installs_its_cells_and_route_before_its_radio_is_on(mote):
    assert mote(RELAY) == [
        "length 5",
        f"cell 0 0 options 15 type 1 {EVERYONE}",
        f"cell 1 0 options 2 type 0 {EVERYONE}",
        f"cell 2 1 options 1 type 0 {HUB}",
        f"cell 4 2 options 1 type 0 {HUB}",
        f"own global {RELAY}",
        f"route local {HUB}",
        "coordinator 0",
        "radio on",
        f"name {b'relay'.hex()}",
        f"parent {HUB}",
        f"sink global {HUB}",
    ]


def test_a_leaf_sends_to_the_sink_through_its_parent(mote):
    assert {f"route local {RELAY}", f"sink global {HUB}"} <= set(mote(LEAF))


def test_the_sink_coordinates_and_has_no_parent(mote):
    lines = mote(HUB)
    assert "coordinator 1" in lines
    assert not [line for line in lines if line.startswith(("parent", "route"))]


@pytest.mark.parametrize(("neighbour", "joins"), [(HUB, 1), (LEAF, 0)])
def test_only_the_parent_gives_the_time(mote, neighbour, joins):
    assert {f"joins {joins}", f"time from {HUB}"} <= set(mote(RELAY, neighbour))


def test_a_stranger_keeps_saying_so_and_stays_off_the_air(mote):
    assert mote("0102030405060708") == [
        "aos-frame: ERROR at mote 0102.0304.0506.0708, whose radio stays off: "
        "no node of the frame has its address",
        "again in 10",
    ]


@pytest.mark.parametrize(
    ("hub", "words"),
    [
        ("", "no valid address for hub"),
        (HUB + "0", "no valid address for hub"),
        ("0x" + HUB[1:], "no valid address for hub"),
        (RELAY, "given twice"),
    ],
)
def test_a_slip_in_the_addresses_is_reported(tmp_path, hub, words):
    motes = MOTES.replace("0012.4B00.0000.0A01", hub)
    failure, _ = built(tmp_path, export("contiki-ng"), OWN_MOTES, motes=motes)(RELAY)
    assert words in failure


@pytest.mark.parametrize(
    ("flags", "words"),
    [((), "Give the motes' addresses"), ((COOJA, "-DUIP_CONF_IPV6_RPL"), "NULLROUTING")],
)
def test_a_build_that_could_not_work_says_what_to_do(tmp_path, flags, words):
    with pytest.raises(RuntimeError, match=words):
        built(tmp_path, export("contiki-ng"), *flags)


@pytest.mark.parametrize(
    ("flags", "own", "parent"),
    [((IPV6,), "012c" * 4, "0007" * 4), ((), "2c01" + "00" * 6, "0700" + "00" * 6)],
)
def test_cooja_motes_need_only_their_ids(tmp_path, flags, own, parent):
    found = export_star("contiki-ng", ["1", "300"], sink="7")
    lines = built(tmp_path, found, COOJA, *flags)(own)
    assert f"cell 2 0 options 1 type 0 {parent}" in lines


@pytest.mark.parametrize("size", [1, 7, 8, 20])
def test_the_queue_holds_what_the_scenario_says(tmp_path, size):
    found = export("contiki-ng", settings={"buffer_size": size})
    assert f"queues {size}" in built(tmp_path, found, OWN_MOTES)(RELAY, HUB)


def test_there_is_room_for_more_cells_than_usual(tmp_path):
    found = export_star("contiki-ng", [f"sensor {number}" for number in range(40)], max_cells=41)
    assert "radio on" in built(tmp_path, found, COOJA, IPV6)("0001" * 4)


def test_names_stay_text_in_the_table_and_in_the_lines_to_copy(tmp_path):
    found = export_star("contiki-ng", AWKWARD_NAMES)
    lines = re.findall(r'^ +(\{ ".*, )"" \},$', found.files["aos-frame.h"], re.MULTILINE)
    motes = "\n".join(f'{line}"{number:016x}" }},' for number, line in enumerate(lines))
    run = built(tmp_path, found, OWN_MOTES, motes=motes)
    for number, name in enumerate(AWKWARD_NAMES, 1):
        assert f"name {name.encode().hex()}" in run(f"{number:016x}")
