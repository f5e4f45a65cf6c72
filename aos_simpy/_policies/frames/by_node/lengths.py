"""The lengths that a frame may have, and those that are worth a try."""

from __future__ import annotations

import itertools
import math

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._limits import MAX_FRAME_LENGTH
from aos_simpy._model.phases import period_of
from aos_simpy._model.sensor import has_fading
from aos_simpy._model.stacks import KEEP_ALIVE_SECONDS, RARE_LEAVING, channels_hopped
from aos_simpy._model.topology import Topology
from aos_simpy._policies.frames.by_node.tree import Tree
from aos_simpy._policies.frames.dues import dues_of
from aos_simpy._policies.frames.lags import Lag
from aos_simpy._policies.frames.phased_lengths import lengths_in_step

_GROWTH = 1.22  # from one length that is tried to the next
_SPAN = 5  # the longest, as a multiple of the shortest that fits,
_AT_LEAST = 50  # but at least this
_AT_LEAST_IN_FADES = 500
_SPAN_ON_BATTERIES = 30
_ALL_TRIED = 6  # on batteries; of longer ones, every second
_SLOTS_FOR_EACH_SHARED = 300  # at most, so that beacons seldom meet in one
_MOST_ENTRIES = 4_000_000  # slots * senders
_MOST_IN_STEP = 6
_POOR = 0.7  # a link that loses more than this share needs more cells, and no shorter frame


def check_length(topology: Topology, length: int) -> None:
    """Refuse a length that the stack cannot use."""
    stack = topology.stack
    if stack and length > stack.longest_frame:
        raise InputError(f"{stack.name} counts a frame's slots only up to {stack.longest_frame:,}")
    if not _hops(topology, length):
        raise InputError(
            f"a length of {length} has a factor in common with the {_hopping(topology)} channels "
            f"of the hopping sequence, so no cell would use them all; take an odd length"
        )


def shortest_without_senders(topology: Topology) -> int:
    """The shared cells must hop too."""
    return next(n for n in itertools.count(1 + topology.radios.shared_slots) if _hops(topology, n))


def longest_length(tree: Tree) -> int:
    """Of those that are chosen freely, unless the senders need more."""
    most = min(longest_allowed(tree.topology), _MOST_ENTRIES // tree.size, _longest_in_sync(tree))
    return next(n for n in range(max(most, 1), 0, -1) if _hops(tree.topology, n))


def longest_allowed(topology: Topology) -> int:
    return topology.stack.longest_frame if topology.stack else MAX_FRAME_LENGTH


def _longest_in_sync(tree: Tree) -> int:
    """In which each beacon finds a shared slot, and one cell is enough for a keep-alive's ACK."""
    topology = tree.topology
    if not (topology.stack and topology.slot_seconds):
        return MAX_FRAME_LENGTH
    links = (tree.links[sender] for sender in tree.radios)
    loss = np.clip(1 - min(link.success * link.ack_success for link in links), RARE_LEAVING, _POOR)
    attempts = math.ceil(math.log(RARE_LEAVING) / math.log(loss))
    for_beacons = topology.stack.beacon_seconds * max(topology.radios.shared_slots, 1)
    return int(min(KEEP_ALIVE_SECONDS / attempts, for_beacons) / topology.slot_seconds)


def rising_lengths(tree: Tree) -> list[int]:
    """From the shortest up to the longest there can be."""
    shortest = tree.shortest_length
    # Turns in step with a periodic link could all fall where it never gets through.
    cycles = {period_of(s.chain) for s in tree.sensors if s and has_fading(s)}
    avoided = math.lcm(_hopping(tree.topology), *cycles)
    longest = max(longest_length(tree), _SPAN * shortest)
    steps = np.arange(math.log(longest / shortest) / math.log(_GROWTH) + 1)
    starts = np.minimum(np.ceil(shortest * _GROWTH**steps), longest).astype(int).tolist()
    found = {next(n for n in itertools.count(s) if math.gcd(n, avoided) == 1) for s in starts}
    return sorted(n for n in found if n <= longest_allowed(tree.topology))


def for_fewer_shared_slots(tree: Tree, lengths: list[int], tried: list[int]) -> list[int]:
    """A few longer ones than those `tried`, of which the shared slots take less."""
    most = _SLOTS_FOR_EACH_SHARED * tree.topology.radios.shared_slots
    return [length for length in lengths if tried[-1] < length <= most][::-3]


def longest_tried(tree: Tree) -> int:
    return max([longest_length(tree), *rising_lengths(tree)])


def worth_trying(lengths: list[int], saves_charge: bool, fades: bool) -> list[int]:
    """Of the rising `lengths` that fit. Longer ones gain little, and are slow to search."""
    if saves_charge or fades:  # the shared cells take less of a longer one; retries outlast a fade
        most = max(_SPAN_ON_BATTERIES * lengths[0], fades * _AT_LEAST_IN_FADES)
        within = [length for length in lengths if length <= most]
        # Under max_cells, a few of the shortest may be all that have room for the traffic.
        return within[:_ALL_TRIED] + within[_ALL_TRIED::2]
    return [length for length in lengths if length <= max(_SPAN * lengths[0], _AT_LEAST)]


def in_step(tree: Tree, tried: list[int]) -> list[int]:
    """Those that keep in step with the known phases."""
    known: dict = {}
    for sensor in tree.sensors:
        dues = sensor and dues_of(sensor, Lag())
        if sensor and dues and sensor.mean_weight and sensor.phase is not None:
            known[dues] = known.get(dues, 0) + sensor.mean_weight / dues.period
    if not known:
        return []
    found = lengths_in_step(known, tried[0], longest_length(tree), [tried[len(tried) // 2]])
    # A period's odd part may be all that a length can share with it.
    found += [_without_hopping(tree.topology, length) for length in found]
    found = [length * math.ceil(tried[0] / length) for length in found]
    usable = sorted({n for n in found if _hops(tree.topology, n) and n <= longest_length(tree)})
    return usable[: _MOST_IN_STEP - 1] + usable[_MOST_IN_STEP - 1 :][-1:]


def _without_hopping(topology: Topology, length: int) -> int:
    while not _hops(topology, length):
        length //= math.gcd(length, _hopping(topology))
    return length


def _hopping(topology: Topology) -> int:
    return channels_hopped(topology.radios.channels) if topology.stack else 1


def _hops(topology: Topology, length: int) -> bool:
    """Whether each cell meets every channel of the hopping sequence in turn."""
    return math.gcd(length, _hopping(topology)) == 1
