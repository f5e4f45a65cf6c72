"""The plain model with `buffer = "fifo"`: each node has one queue, for all origins."""

from collections import defaultdict
from dataclasses import dataclass

from plain_model import SINK, Hop, Model, route


@dataclass(eq=False)
class Packet:
    origin: str
    stamp: int
    came: int  # the slot in which it came to its present node
    attempts: int = 0  # on its present link
    waited_since: int | None = None  # once it has got through, and lacks only its ACK


class FifoModel(Model):
    def __init__(self, network, fixed_uplinks=None):
        super().__init__(network, fixed_uplinks)
        self.queue = defaultdict(list)  # by node, from the head
        # By (origin, node): the packets since the last one to get through, dropped or not.
        self.not_passed_on = defaultdict(list)

    def senders(self):
        """Packets that reach a node in one slot join in this order: from sensors, then relays."""
        hops = sorted(self.hops(), key=lambda hop: not hop.is_first)
        return list(dict.fromkeys(hop.link.sender for hop in hops))

    def wait(self, hop):
        packets = self.not_passed_on[hop.origin, hop.link.sender]
        return self.slot - packets[0].came if packets else 0

    def known_wait(self, hop):
        queue = self.queue[hop.link.sender]
        if self.can_send(hop) and queue[0].waited_since is not None:
            return self.slot - queue[0].waited_since
        return self.wait(hop)

    def can_send(self, hop):
        queue = self.queue[hop.link.sender]
        return bool(queue) and queue[0].origin == hop.origin

    def move(self, granted, lost, ack_lost):
        for hop in sorted(granted, key=lambda hop: self.senders().index(hop.link.sender)):
            self.attempt_packet(self.queue[hop.link.sender][0], hop, hop in lost, hop in ack_lost)
        self.land()
        # A wire sends all that waits, and what has just come. The furthest from the sink go first.
        wired = [node for node in self.senders() if self.uplinks[node].wired]
        for node in sorted(wired, key=lambda node: -len(route(self.uplinks, node))):
            queue, link = self.queue[node], self.uplinks[node]
            if link not in self.down:
                for packet in list(queue):
                    hop = Hop(packet.origin, link)
                    self.attempt_packet(packet, hop, hop in lost)
            while len(queue) > self.network.buffer_size:
                self.dropped.append(queue.pop().origin)
            self.land()

    def attempt_packet(self, packet, hop, is_lost, is_ack_lost=False):
        node = hop.link.sender
        packet.attempts += 1
        if not is_lost and packet.waited_since is None:
            behind = self.not_passed_on[hop.origin, node]
            packet.waited_since = behind[0].came
            del behind[: behind.index(packet) + 1]
            due = self.slot + hop.link.delay
            self.crossing.append((due, hop.origin, self.holder_after(hop), packet.stamp))
        if not (is_lost or is_ack_lost) or packet.attempts > self.network.retries:
            self.queue[node].remove(packet)
            if packet.waited_since is None:
                self.dropped.append(packet.origin)

    def take(self, origin, holder, stamp):
        self.held[origin, holder] = max(self.held[origin, holder], stamp)
        if holder == SINK:
            self.delivered.append(origin)
            return
        packet = Packet(origin, stamp, came=self.slot)
        self.not_passed_on[origin, holder].append(packet)
        passes_through = self.uplinks[holder].wired and holder != origin
        if passes_through or len(self.queue[holder]) < self.network.buffer_size:
            self.queue[holder].append(packet)
        else:
            self.dropped.append(origin)

    def carry_over(self, hops_before, held):
        """Packets stay in their queues, unless these are off their origin's new route.

        One that lacks only its ACK is forgotten with its link.
        """
        for _, origin, holder, _ in self.crossing:
            if (origin, holder) not in held:
                self.dropped_by_rerouting.append(origin)
        for node, queue in self.queue.items():
            for packet in list(queue):
                is_on_route = (packet.origin, node) in held
                if is_on_route and Hop(packet.origin, self.uplinks[node]) in hops_before:
                    continue
                if packet.waited_since is not None:
                    queue.remove(packet)
                elif not is_on_route:
                    queue.remove(packet)
                    self.dropped_by_rerouting.append(packet.origin)
                else:
                    packet.attempts = 0
        for here in self.not_passed_on.keys() - held.keys():
            del self.not_passed_on[here]
