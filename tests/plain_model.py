"""The model, written plainly. This is its exact definition, against which the engines are tested.

It shares no code with the package, draws nothing and schedules nothing. It is told each slot's
arrivals, states, losses and grants, and says what follows. A new rule goes here first.

An update is known by its *stamp*, the slot in which it arrived at its origin. A *hop* is one
origin's updates on one link of their route. A cell is a network with one hop for each sensor.
FIFO buffers are in `plain_queues.py`.
"""

import math
from dataclasses import dataclass, field
from fractions import Fraction

SINK = ("the sink",)  # any sink will do, so they count as one holder


@dataclass(frozen=True)
class Link:
    """One direction of an edge."""

    sender: str
    receiver: str
    success: float = 1
    delay: int = 0
    wired: bool = False
    ack_success: float = 1  # where packets are acknowledged, that of the way back; 0 for none


@dataclass(frozen=True)
class Hop:
    origin: str
    link: Link

    @property
    def is_first(self):
        return self.link.sender == self.origin


@dataclass
class Node:
    role: str
    capacity: int
    relays: bool = True
    station: str | None = None  # the one that a sensor names
    position: tuple | None = None


@dataclass
class Sensor:
    weights: list  # by state
    success: list
    penalty: object = "linear"
    deadline: float | None = None
    period: Fraction | None = None
    phase: Fraction | None = None


@dataclass
class Network:
    nodes: dict
    links: list
    sensors: dict  # by the name of their node
    outages: list = field(default_factory=list)  # of (links, start, end)
    half_duplex: bool = False
    interference: str = "none"
    channels: int = 1
    interference_range: float = 0
    age: str = "aos"
    buffer: str = "newest"
    buffer_size: int = 8
    retries: float = math.inf
    acknowledged: bool = False


class RouteTie(Exception):
    """Two routes are equally short. The model leaves open which is taken."""


def due_slots(sensor, phase, end):
    """Those before `end` in which an update may arrive. `phase` is the sensor's, or a draw."""
    if sensor.period is None:
        return set(range(end))
    slots = (math.floor(phase + k * sensor.period) for k in range(end))
    return {slot for slot in slots if slot < end}


# Routes


def down_in(network, slot):
    """The links that are down. Nothing can be sent in slot 0, so no outage begins before 1."""
    down = set()
    for links, start, end in network.outages:
        if max(start, 1) <= slot < end:
            down.update(links)
    if network.acknowledged:  # a radio link is of no use while its way back is down
        ends = {(link.receiver, link.sender) for link in down}
        down |= {k for k in network.links if not k.wired and (k.sender, k.receiver) in ends}
    return down


def length(link):
    return 1 / (link.success * link.ack_success) + link.delay


def least(links, measure):
    ranked = sorted(links, key=measure)
    if len(ranked) > 1 and math.isclose(measure(ranked[0]), measure(ranked[1])):
        raise RouteTie
    return ranked[0]


def shortest_uplinks(network, links):
    """Each node's first link on its shortest way to a sink, over these links."""
    distance = {name: 0 for name, node in network.nodes.items() if node.role == "sink"}
    for _ in network.nodes:
        for link in links:
            through = length(link) + distance.get(link.receiver, math.inf)
            if through < distance.get(link.sender, math.inf):
                distance[link.sender] = through
    uplinks = {}
    for name in network.nodes:
        onward = [link for link in links if link.sender == name and link.receiver in distance]
        if onward:
            uplinks[name] = least(onward, lambda link: length(link) + distance[link.receiver])
    return uplinks


def find_uplinks(network, down):
    """The link on which each node sends. A sink, or a node that is cut off, has none."""
    nodes = network.nodes
    usable = []
    for link in network.links:
        takes_it = nodes[link.receiver].relays or nodes[link.receiver].role == "sink"
        works = link not in down and link.ack_success > 0
        if works and nodes[link.sender].role != "sink" and takes_it:
            usable.append(link)

    def leads_to_a_station(link):
        return nodes[link.receiver].role == "station" or link.receiver == nodes[link.sender].station

    # A sensor next to a station joins the one that it names, or else its best station or sink.
    joiners = {
        k.sender for k in usable if nodes[k.sender].role == "sensor" and leads_to_a_station(k)
    }
    # A station counts only if it reaches the sink without such sensors, and it keeps that way.
    backbone = shortest_uplinks(network, [link for link in usable if link.sender not in joiners])
    settled = {}
    for name in joiners:
        choices = []
        for link in usable:
            works = leads_to_a_station(link) and link.receiver in backbone
            if link.sender == name and (works or nodes[link.receiver].role == "sink"):
                choices.append(link)
        named = [link for link in choices if link.receiver == nodes[name].station]
        if choices:
            settled[name] = least(named or choices, length)
            for link in route(backbone, settled[name].receiver):
                settled[link.sender] = link
    return shortest_uplinks(network, [k for k in usable if settled.get(k.sender, k) == k])


def route(uplinks, name):
    links = []
    while name in uplinks:
        links.append(uplinks[name])
        name = uplinks[name].receiver
    return links


# Radios


def are_neighbours(network, one, other):
    """Whether they are within the range of interference, or a wireless link joins them.

    An edge that a route uses as a wire is no such link.
    """
    if network.interference_range and one != other:
        distance = math.dist(network.nodes[one].position, network.nodes[other].position)
        if distance <= network.interference_range:
            return True
    between = [link for link in network.links if {link.sender, link.receiver} == {one, other}]
    uplinks = find_uplinks(network, down=()).values()
    is_a_wire_in_use = any(link.wired and link in uplinks for link in between)
    return any(not link.wired for link in between) and not is_a_wire_in_use


def interfere(network, one, other):
    """Whether transmissions on these two links cannot share a slot and a channel."""
    if network.interference == "neighbours":
        return are_neighbours(network, one.sender, other.receiver) or are_neighbours(
            network, other.sender, one.receiver
        )
    return network.interference == "all"


def conflict(network, channel_of):
    """Why these hops cannot all be sent in one slot, on these channels; None if they can."""
    for name, node in network.nodes.items():
        load = 0
        for hop in channel_of:
            if hop.link.receiver == name or (network.half_duplex and hop.link.sender == name):
                load += 1
        if load > node.capacity:
            return f"{name!r} is past its capacity"
    for hop, channel in channel_of.items():
        if network.interference != "none" and channel >= network.channels:
            return f"there is no channel {channel}"
        for other, its_channel in channel_of.items():
            if other != hop and its_channel == channel and interfere(network, hop.link, other.link):
                return f"{hop.link.sender!r} and {other.link.sender!r} interfere"
    return None


def sent_by_row(model, row):
    """The hop, if any, that a frame's row sends, where it is its sender's only one in the slot."""
    hops = [hop for hop in model.hops() if hop.link.sender == row["sender"]]
    hops = [hop for hop in hops if model.can_be_granted(hop) and model.can_send(hop)]
    if row.get("origin") and model.network.buffer != "fifo":  # where a node can only send its head
        own = [hop for hop in hops if hop.origin == row["origin"]]
        if own or not row.get("open"):
            hops = own
    # The longest wait goes first; and of equals, a node's own update.
    order = list(model.network.sensors)
    hops.sort(key=lambda hop: (-model.known_wait(hop), not hop.is_first, order.index(hop.origin)))
    return set(hops[:1])


# Slots


class Model:
    """A network at the start of `slot`. With `fixed_uplinks`, as under a frame, routes stay."""

    def __init__(self, network, fixed_uplinks=None):
        self.network = network
        self.is_fixed = fixed_uplinks is not None
        self.uplinks = fixed_uplinks if self.is_fixed else find_uplinks(network, down=())
        self.down = set()
        self.slot = 0
        self.stamps = {origin: [] for origin in network.sensors}  # of every update so far
        self.held = {}  # by (origin, holder): the stamp of the newest update there
        self.waiting_since = {}  # by (origin, holder), while it has news that it has not passed on
        self.attempts = {}  # the same, while it is still trying to
        self.repeats = {}  # the same: its old `waiting_since`, if that try lacks only its ACK
        self.crossing = []  # of (the slot at whose end it lands, origin, holder, stamp)
        self.delivered = []  # an origin for each update that the last slot brought the sink
        self.replaced = []  # the same, for those that gave way to a newer one
        self.dropped = []
        self.dropped_by_rerouting = []  # which counts in the first slot of the new routes
        for hop in self.hops():
            self.held[hop.origin, hop.link.sender] = -1
            self.held[hop.origin, SINK] = -1

    def hops(self):
        """Each origin's, from the origin to the sink."""
        return [Hop(o, link) for o in self.network.sensors for link in route(self.uplinks, o)]

    def holder_after(self, hop):
        return SINK if self.network.nodes[hop.link.receiver].role == "sink" else hop.link.receiver

    def aos(self, origin, holder=SINK):
        """The slots since the oldest update that the holder lacks; 0 if it lacks none."""
        for stamp in self.stamps[origin]:
            if stamp > self.held[origin, holder]:
                return self.slot - stamp
        return 0

    def aoi(self, origin):
        """At the sink, as papers count it: 1 for an update that came at its first chance."""
        return self.slot - 1 - self.held[origin, SINK]

    def wait(self, hop):
        """The AoS of this hop alone; 0 if its sender has nothing to pass on."""
        return self.slot - self.waiting_since.get((hop.origin, hop.link.sender), self.slot)

    def known_wait(self, hop):
        """The same as its sender knows it, who takes a lost ACK for a lost packet."""
        here = (hop.origin, hop.link.sender)
        return self.slot - self.repeats[here] if here in self.repeats else self.wait(hop)

    def can_send(self, hop):
        return (hop.origin, hop.link.sender) in self.attempts

    def can_be_granted(self, hop):
        return not hop.link.wired and hop.link not in self.down

    def success(self, hop, state):
        """The chance that a transmission gets through, with the origin in this state."""
        own = self.network.sensors[hop.origin].success[state] if hop.is_first else 1
        return own * hop.link.success

    def cost(self, origin, state):
        sensor = self.network.sensors[origin]
        age = self.aoi(origin) if self.network.age == "aoi" else self.aos(origin)
        return sensor.weights[state] * penalty(sensor, age)

    def step(self, granted, lost, arrived, ack_lost=()):
        """Run one slot: the hops `granted`, those on which a transmission is `lost`, the origins
        at which an update has `arrived`, and the hops on which an ACK would be lost."""
        self.delivered = []
        self.replaced = []
        self.dropped, self.dropped_by_rerouting = self.dropped_by_rerouting, []
        self.move(granted, lost, ack_lost)
        for origin in arrived:
            self.stamps[origin].append(self.slot)
            self.take(origin, origin, self.slot)
        self.slot += 1
        self.follow_outages()

    def move(self, granted, lost, ack_lost):
        working = [hop for hop in self.hops() if hop.link not in self.down]
        # A radio needs a grant. A sensor's own wire needs none, but takes its slot as well.
        for hop in working:
            if hop in granted or (hop.link.wired and hop.is_first):
                self.attempt(hop, hop in lost, hop in ack_lost)
        self.land()
        # A later wire forwards at once whatever has reached it.
        for hop in working:
            if hop.link.wired and not hop.is_first:
                self.attempt(hop, hop in lost)
                self.land()

    def attempt(self, hop, is_lost, is_ack_lost=False):
        """The receiver takes an update once. The sender goes on until it knows, or gives up."""
        if not self.can_send(hop):
            return
        here = (hop.origin, hop.link.sender)
        self.attempts[here] += 1
        if not is_lost and here not in self.repeats:
            self.repeats[here] = self.waiting_since.pop(here)
            due = self.slot + hop.link.delay
            self.crossing.append((due, hop.origin, self.holder_after(hop), self.held[here]))
        if not (is_lost or is_ack_lost) or self.attempts[here] > self.network.retries:
            del self.attempts[here]
            if self.repeats.pop(here, None) is None:
                self.dropped.append(hop.origin)

    def land(self):
        for due, origin, holder, stamp in self.crossing:
            if due == self.slot:
                self.take(origin, holder, stamp)
        self.crossing = [update for update in self.crossing if update[0] > self.slot]

    def take(self, origin, holder, stamp):
        """A holder keeps only the newest update of each origin."""
        if stamp <= self.held[origin, holder]:
            return
        self.held[origin, holder] = stamp
        if holder == SINK:
            self.delivered.append(origin)
            return
        if (origin, holder) in self.attempts and (origin, holder) not in self.repeats:
            self.replaced.append(origin)
        self.repeats.pop((origin, holder), None)
        self.attempts[origin, holder] = 0
        self.waiting_since.setdefault((origin, holder), self.slot)

    def follow_outages(self):
        """Routes go round the links that are down. A node with no detour keeps its link."""
        down = down_in(self.network, self.slot)
        if down == self.down:
            return
        self.down = down
        if self.is_fixed:
            return
        before = self.hops()
        self.uplinks = self.uplinks | find_uplinks(self.network, down)
        # What is off the new routes is dropped. A node that is new on one has the sink's update.
        held = {(origin, SINK): self.held[origin, SINK] for origin in self.network.sensors}
        for hop in self.hops():
            here = (hop.origin, hop.link.sender)
            held[here] = self.held.get(here, self.held[hop.origin, SINK])
        self.held = held
        self.carry_over(before, held)
        self.crossing = [update for update in self.crossing if update[1:3] in held]

    def carry_over(self, hops_before, held):
        """On a new link, a node sends again whatever the next one lacks."""
        self.waiting_since = {k: v for k, v in self.waiting_since.items() if k in held}
        self.attempts = {k: v for k, v in self.attempts.items() if k in held}
        self.repeats = {k: v for k, v in self.repeats.items() if k in held}
        for hop in self.hops():
            if hop not in hops_before:
                here, following = (hop.origin, hop.link.sender), self.holder_after(hop)
                self.waiting_since.pop(here, None)
                self.attempts.pop(here, None)
                self.repeats.pop(here, None)
                if held[here] > held[hop.origin, following]:
                    self.waiting_since[here] = self.slot - self.aos(hop.origin, following)
                    self.attempts[here] = 0


def penalty(sensor, age):
    form = sensor.penalty
    if form == "linear":
        return age
    if form == "deadline":
        return 1 if age > sensor.deadline else 0
    if isinstance(form, list):
        last = len(form) - 1
        return form[age] if age <= last else form[last] + (age - last) * (form[-1] - form[-2])
    if "power" in form:
        return age ** form["power"]
    return math.exp(form["exponential"] * age) - 1
