"""Read the motes and the radio range of a Cooja simulation (.csc)."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from aos_simpy._errors import InputError, located
from aos_simpy._model import checks
from aos_simpy._readers.text.numbers import parse_number
from aos_simpy._readers.topologies.graph_source import LONGEST_DISTANCE, GraphSource, Radio


def read_cooja(root: Element) -> GraphSource:
    source = GraphSource(["Read as a Cooja simulation."])
    for number, mote in enumerate(root.iterfind("{*}simulation//{*}mote"), 1):
        spot = mote.find(".//{*}pos")  # newer versions write the position as attributes
        place = {a: mote.findtext(f".//{{*}}{a}") if spot is None else spot.get(a) for a in "xyz"}
        name = mote.findtext(".//{*}id", str(number)).strip()
        source.add_node(name, place | {"z": place["z"] or "0"})
    medium = root.find("{*}simulation/{*}radiomedium")
    if medium is None or medium.find("{*}transmitting_range") is None:
        return source

    def setting(name: str, high: float) -> float:
        with located(name):
            return checks.number(
                parse_number(medium.findtext(f"{{*}}{name}", "1")), "it", high=high
            )

    near = setting("success_ratio_tx", high=1)
    at_edge = setting("success_ratio_rx", high=1)
    if at_edge < 1 and not (medium.text or "").strip().endswith(".UDGM"):
        raise InputError("of Cooja's lossy radio media, only UDGM with distance loss is read")
    source.radio = Radio(setting("transmitting_range", high=LONGEST_DISTANCE), near, at_edge)
    if medium.find("{*}interference_range") is not None:
        source.interference_range = setting("interference_range", high=LONGEST_DISTANCE)
    return source
