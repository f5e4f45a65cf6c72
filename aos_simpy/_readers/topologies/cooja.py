"""Read the motes and the radio medium of a Cooja simulation (.csc)."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from aos_simpy._errors import located
from aos_simpy._model import checks
from aos_simpy._readers.text.messages import quoted
from aos_simpy._readers.text.numbers import parse_number
from aos_simpy._readers.topologies.graph_source import LONGEST_DISTANCE, GraphSource, Radio

# Those of UDGM.java in Cooja, which UDGMConstantLoss inherits.
_DEFAULTS = {
    "transmitting_range": 50.0,
    "interference_range": 100.0,
    "success_ratio_tx": 1.0,
    "success_ratio_rx": 1.0,
}
_OLD_NAMES = {"success_ratio": "success_ratio_tx"}


def read_cooja(root: Element) -> GraphSource:
    source = GraphSource(["Read as a Cooja simulation."])
    for number, mote in enumerate(root.iterfind("{*}simulation//{*}mote"), 1):
        source.add_node(mote.findtext(".//{*}id", str(number)).strip(), _position(mote))
    if root.find("{*}simulation//{*}mote//{*}id") is None:
        source.notes.append("The motes have no ids, and are numbered from 1.")
    medium = root.find("{*}simulation/{*}radiomedium")
    if medium is None:
        medium = Element("radiomedium")
    name = (medium.text or "").strip().rpartition(".")[2]
    stated = _settings(medium)
    if name not in ("UDGM", "UDGMConstantLoss"):
        source.caveat = _not_modelled(name)
        if "transmitting_range" in stated:
            source.radio = Radio(stated["transmitting_range"])
        source.interference_range = stated.get("interference_range")
        return source
    settings = _DEFAULTS | stated
    reach = settings["transmitting_range"]
    sent = settings["success_ratio_tx"]
    received = settings["success_ratio_rx"]
    source.radio = Radio(reach, sent, received) if name == "UDGM" else Radio(reach, sent * received)
    source.interference_range = settings["interference_range"]
    return source


def _position(mote: Element) -> dict[str, str]:
    """As in Cooja, a coordinate that is left out is 0."""
    spot = mote.find(".//{*}pos")  # newer versions write the position as attributes
    place = {a: mote.findtext(f".//{{*}}{a}") if spot is None else spot.get(a) for a in "xyz"}
    return {axis: value or "0" for axis, value in place.items()} if any(place.values()) else {}


def _settings(medium: Element) -> dict[str, float]:
    settings = {}
    for element in medium:
        tag = element.tag.rpartition("}")[2]
        name = _OLD_NAMES.get(tag, tag)
        if name in _DEFAULTS:
            high = LONGEST_DISTANCE if name.endswith("range") else 1
            with located(tag):
                settings[name] = checks.number(parse_number(element.text or ""), "it", high=high)
    return settings


def _not_modelled(name: str) -> str:
    cause = "the file names no radio medium"
    if name:
        cause = f"Cooja's radio medium {quoted(name)} is not modelled (UDGM is)"
    return (
        f"{cause}, so the links and losses are not Cooja's: a link made by range never fails. "
        "Give a success in the scenario's [topology], or list the links in a table of from, to "
        "and success"
    )
