// Runs an exported script for some slots, and prints as JSON what it did to each node.
// Usage: node mock_simulator.js FOLDER SLOTS
const fs = require("fs");
const read = (name) => fs.readFileSync(`${process.argv[2]}/${name}`, "utf8");
const config = { APP_PACKET_SIZE: 1, ...JSON.parse(read("tsch-sim.json")) };
const timeline = { asn: 0 };

class Node {
    constructor(id) {
        Object.assign(this, { id, cells: [], routes: {}, queued: [], said: [], seqnum_generator: 0 });
        this.neighbors = new Map();
    }
    add_slotframe(handle, name, length) { this.length = length; }
    add_cell(frame, options, type, neighbour, slot, channel) {
        this.cells.push([slot, channel, options, type, neighbour]);
        this.ensure_neighbor(neighbour);
    }
    ensure_neighbor(id) {
        if (!this.neighbors.has(id)) {
            this.neighbors.set(id, { tx_cells_count: 0 });
            this.routes[id] = id;
        }
    }
    add_route(to, via) { this.routes[to] = via; }
    set_coordinator(is_so) { this.is_coordinator = this.has_joined = is_so; }
    reset_node() {}
    tsch_associate(beacon) { this.has_joined = true; this.time_source = beacon.lasthop_id; }
    add_app_packet(packet) { this.queued.push([timeline.asn, packet.to]); }
}

const nodes = {};
for (const type of config.NODE_TYPES) {
    for (let id = type.START_ID; id < type.START_ID + type.COUNT; id++) nodes[id] = new Node(id);
}
const state = {
    config,
    timeline,
    network: { get_node: (id) => nodes[id] },
    log: { log: (level, node, topic, text) => node.said.push(text) },
    pkt: { Packet: class { constructor(from, to) { this.to = to; } } },
    constants: {
        CELL_OPTION_TX: 1, CELL_OPTION_RX: 2, CELL_OPTION_SHARED: 4,
        CELL_TYPE_NORMAL: "normal", CELL_TYPE_ADVERTISING: "beacons", BROADCAST_ID: -1,
    },
};
const callbacks = new Function("state", read(config.SIMULATION_SCRIPT_FILE))(state);
for (const node of Object.values(nodes)) {
    node.initialize();
    for (const other of Object.values(nodes)) {  // every node's beacon reaches it
        node.ensure_neighbor(other.id);
        if (!node.has_joined) node.tsch_associate({ lasthop_id: other.id });
    }
    node.neighbors = Object.fromEntries(node.neighbors);
}
while (++timeline.asn <= process.argv[3]) callbacks[timeline.asn](state);
console.log(JSON.stringify(nodes));
