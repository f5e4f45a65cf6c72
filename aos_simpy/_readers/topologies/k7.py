"""Read a 6TiSCH k7 connectivity trace."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from aos_simpy._errors import InputError, counted, located
from aos_simpy._model import checks
from aos_simpy._readers.text.columns import Column, assign, mapping_option
from aos_simpy._readers.text.delimited import split_rows
from aos_simpy._readers.text.documents import parse_json
from aos_simpy._readers.text.messages import warn
from aos_simpy._readers.text.numbers import decimal_mark, parse_number
from aos_simpy._readers.text.table import Table, read_table, scaled
from aos_simpy._readers.topologies.graph_source import GraphSource, Link, check_size
from aos_simpy._readers.topologies.graph_tables import ENDS, locate

_WORDS = {**ENDS, "success": ("pdr",), "channel": ("channel", "channels")}


def read_k7(text: str, path: object, chosen: dict[str, Column]) -> GraphSource:
    """One directed link for each pair of nodes, with its mean delivery ratio as success."""
    first, _, rest = text.lstrip().partition("\n")
    has_header = first.startswith("{")
    blank = "\n" * text.count("\n", 0, len(text) - len(rest))  # so that lines keep their numbers
    rows = split_rows(blank + rest if has_header else text)
    table = read_table(rows, path, lambda head, remark: locate(head, remark, chosen))
    found = assign(table.names, _WORDS, {m: c for m, c in chosen.items() if m in _WORDS})
    for meaning in ("source", "target", "success"):
        if meaning not in found:
            raise InputError(
                f"a k7 trace needs the columns src, dst and pdr; pass {mapping_option(meaning)}"
            )
    frame = pd.DataFrame({m: table.cells[:, column] for m, column in found.items()})
    unnamed = (frame["source"] == "") | (frame["target"] == "")
    check_size(links=int((~frame.duplicated(["source", "target"]) & ~unnamed).sum()))
    frame["success"] = _ratios(table, found["success"])
    if unnamed.any():
        place = table.place(int(unnamed.argmax()))
        warn(path, f"skipped {counted(unnamed.sum(), 'row')} with no src or dst (first: {place})")
    source = GraphSource(["Read as a 6TiSCH k7 trace.", *table.notes])
    source.meanings["success"] = "success"
    source.notes.append(
        "A link's success is its pdr, averaged over time on each channel and then over the "
        "channels that its sender used; a channel on which it was never heard counts as 0."
    )
    for (start, stop), success in _means(frame[~unnamed]).items():
        source.links.append(Link(start, stop, {"success": float(success)}, True))
    nodes = {end for link in source.links for end in link[:2]}
    nodes |= _silent_nodes(first, nodes, path) if has_header else set()
    source.nodes = {node: {} for node in sorted(nodes, key=lambda node: (len(node), node))}
    return source


def _ratios(table: Table, column: int) -> np.ndarray:
    codes, cells = pd.factorize(table.filled(column, "delivery ratio"))
    decimal = decimal_mark(cells)
    rows = np.unique(codes, return_index=True)[1]
    values = []
    for row, cell in zip(rows, cells, strict=True):
        with located(table.place(row, column)):
            value = scaled(parse_number(cell, decimal), cell, table.names[column])
            values.append(checks.number(value, "the delivery ratio", high=1))
    return np.array(values)[codes]


def _means(frame: pd.DataFrame) -> pd.Series:
    """Traces leave out what was not heard, so the mean of their rows would flatter a weak link."""
    ends = ["source", "target"]
    if "channel" not in frame:
        return frame.groupby(ends)["success"].mean()
    listed = frame["channel"].map(
        {c: re.findall(r"[^\s;,|\[\]]+", c) for c in frame["channel"].unique()}
    )
    # A row with a list, or with no channel, tells nothing of the channels of other links.
    single = listed.map(len) == 1
    used: dict[str, dict[str, None]] = {}
    for sender, (channel,) in zip(frame["source"][single], listed[single], strict=True):
        used.setdefault(sender, {})[channel] = None
    channels = [
        own or list(used.get(sender, [""]))
        for own, sender in zip(listed, frame["source"], strict=True)
    ]
    by_channel = (
        frame.assign(channel=channels)
        .explode("channel")
        .groupby([*ends, "channel"], as_index=False)["success"]
        .mean()
    )
    heard = zip(by_channel["source"], by_channel["channel"], strict=True)
    by_channel["further"] = [channel not in used.get(sender, ()) for sender, channel in heard]
    links = by_channel.groupby(ends)["further"].agg(["size", "sum"])
    parts = np.split(by_channel["success"].to_numpy(), links["size"].cumsum().to_numpy())[:-1]
    counts = links["sum"] + [len(used.get(sender, ())) for sender, _ in links.index]
    return [part.sum() for part in parts] / counts


def _silent_nodes(header: str, heard: set[str], path: object) -> set[str]:
    """The nodes that the header counts and no row mentions."""
    try:
        with located("the k7 header in the first line"):
            count = int(parse_json(header).get("node_count", 0))
    except InputError:
        raise
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            "node_count in the first line is no number; mend it or remove it"
        ) from None
    check_size(nodes=count)
    if count <= len(heard):
        return set()
    numbered = {str(node) for node in range(count)}
    warn(path, f"the header counts {count} nodes, and only {len(heard)} appear in the rows")
    return numbered if heard <= numbered else set()
