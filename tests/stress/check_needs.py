"""A policy's grants do not change with anything that its `needs` say it cannot see.

The scenario runs inside a host's model, which feeds it the traced updates and states, and then
the same with unseen parts changed.
"""

import random
from dataclasses import replace

import networkx as nx
import numpy as np
import plain_model
import simpy

import aos_simpy as aos
from stress.case import FRAME, Fault
from stress.draw import TRACED_SLOTS
from stress.reading import has_ideal_buffers, in_slots, plain_network, settings_of


def check_needs(case, folder, study, rows):
    """`study` and `rows` are as `check_model` returns them. Returns whether there was a test."""
    if study.needs == "every age":
        return False
    rng, seed = random.Random(1), case.scenario["seed"]
    policy = folder / FRAME if case.frame else case.policy
    updates = {key: row["generated"] for key, row in rows.items()}
    states = {key: row["state"] for key, row in rows.items()}
    hosted = _host(case, policy, seed, updates, states)
    is_alike = hosted.trace.equals(study.trace) or _is_designed_for_more(case)
    if hosted.needs != study.needs or not is_alike:
        raise Fault("model", "a host that feeds the same updates and states gets another trace")

    def must_not_change(what, seed, updates, states, is_sent_alike):
        found = _host(case, policy, seed, updates, states)
        is_same = found.trace["granted"].equals(hosted.trace["granted"])
        if is_sent_alike and found.transmissions is not None:
            is_same = is_same and found.transmissions.equals(hosted.transmissions)
        if not is_same:
            raise Fault("needs", f"it needs {study.needs}, but its grants change with {what}")

    other_states = _other_states(case, rng, rows)
    must_not_change("states that nobody told it", seed, updates, other_states, True)
    if "frame" in case.policy and not _binds_rows_to_origins(case, study):
        return True  # the sender, not the station, then picks an update by its age
    if study.needs != "requests":
        other_updates = {key: rng.random() < 0.4 for key in updates}
        other_seed = seed + 1 if study.needs == "nothing" else seed
        must_not_change("the updates", other_seed, other_updates, states, False)
    elif case.scenario.get("age") != "aoi" and has_ideal_buffers(case):
        renewed = {
            k: row["generated"] or (row["wait"] > 0 and not row["granted"])
            for k, row in rows.items()
        }
        must_not_change("updates that only replace waiting ones", seed, renewed, states, True)
    return True


def _binds_rows_to_origins(case, study):
    if settings_of(case).get("buffer") == "fifo":
        return False
    if case.frame:
        return all("origin" in row and not row.get("open") for row in case.frame)
    return not case.topology or study.sensors["hops"].max() == 1  # a relay's rows may be open


def _is_designed_for_more(case):
    """A frame may suit batteries, a slot's length or a periodic chain. A host has none of them."""
    has_other_slot = "stack" in case.topology and "slot" in case.scenario
    is_more = "battery" in case.topology or has_other_slot or _has_cycle(case)
    # A trial among frames for queues draws on a chain's first state, which the host states.
    is_more = is_more or bool(case.scenario.get("chains") and not has_ideal_buffers(case))
    return case.policy == "frame" and is_more


def _has_cycle(case):
    chains = case.scenario.get("chains", {}).values()
    graphs = [nx.DiGraph(np.array(chain["transitions"])) for chain in chains]
    lasting = (graph.subgraph(s) for graph in graphs for s in nx.attracting_components(graph))
    return not all(map(nx.is_aperiodic, lasting))


def _other_states(case, rng, rows):
    """Private chains' states, changed in the slots in which their sensor has nothing to tell."""
    sensors = {sensor["name"]: sensor for sensor in case.scenario["sensors"]}
    asks_by_state = case.policy == "near-stationary"
    # A relay's own packet can go on a grant for another flow, and its state then decides its luck.
    borrows_grants = settings_of(case).get("buffer") == "fifo" and bool(case.topology)
    states = {}
    for (slot, name), row in rows.items():
        chain = case.scenario.get("chains", {}).get(sensors[name].get("chain"))
        has_packet = row["known_wait"] > 0  # a repeat after a lost ACK is one too
        is_silent = not row["granted"] and not ((asks_by_state or borrows_grants) and has_packet)
        states[slot, name] = row["state"]
        if chain and not chain.get("shared") and is_silent:
            states[slot, name] = rng.randrange(len(chain["transitions"]))
    return states


def _host(case, policy, seed, updates, states):
    scenario, env = case.scenario, simpy.Environment()
    keys = ("capacity", "age", "penalty", "buffer", "buffer_size", "retries")
    options = {key: scenario[key] for key in keys if key in scenario}
    options |= {"policy": policy, "seed": seed, "trace": True}
    parameters = _parameters(scenario, states)
    if case.topology:
        face = _network(case, env, parameters, options)
    else:
        face = aos.BaseStation(env, **options)
        for name, given in parameters.items():
            face.add_sensor(name, **given)
    network, down = plain_network(case), set()
    for slot in range(TRACED_SLOTS):
        env.run(until=slot + 0.5)
        for name, sensor in face.sensors.items():
            if updates[slot, name]:
                sensor.update()
            if "chain" in parameters[name] and slot + 1 < TRACED_SLOTS:
                sensor.set_state(states[slot + 1, name])
        # The links that lose their way back follow by themselves.
        following = plain_model.down_in(replace(network, acknowledged=False), slot + 1)
        for link in following ^ down:
            (face.fail_link if link in following else face.restore_link)(link.sender, link.receiver)
        down = following
    env.run(until=TRACED_SLOTS + 0.5)
    return face.results()


def _parameters(scenario, states):
    """Each sensor's, with its updates and states left to the host."""
    parameters, shared = {}, {}
    for sensor in scenario["sensors"]:
        name = sensor["name"]
        given = {key: sensor[key] for key in sensor.keys() - {"name", "chain", "at", "nodes"}}
        given |= {"external": True, "deadline": scenario.get("deadline")}
        given |= {
            key: float(in_slots(given[key], scenario)) for key in {"period", "phase"} & {*given}
        }
        if "chain" in sensor:
            table = scenario["chains"][sensor["chain"]] | {"initial": states[0, name]}
            given["chain"] = aos.Chain(**table, external=True, name=sensor["chain"])
            if table.get("shared"):
                given["chain"] = shared.setdefault(sensor["chain"], given["chain"])
        parameters[name] = given
    return parameters


def _network(case, env, parameters, options):
    topology, attach = case.topology, {}
    graph = nx.DiGraph() if topology.get("directed") else nx.Graph()
    graph.add_nodes_from(topology["nodes"].items())
    for edge in topology["edges"]:
        attributes = {key: edge[key] for key in ("success", "delay", "wired") if key in edge}
        graph.add_edge(edge["source"], edge["target"], **attributes)
    for sensor in case.scenario["sensors"]:
        name = sensor["name"]
        if "at" in sensor:
            attach.setdefault(sensor["at"][0], []).append(aos.SensorSpec(name, **parameters[name]))
        else:
            graph.nodes[name].update(parameters[name])
    keys = ("half_duplex", "interference", "interference_range", "channels", "acknowledged")
    keys += ("stack", "shared_slots", "max_cells")
    radios = {key: topology[key] for key in keys if key in topology}
    return aos.Network(env, graph, sink=topology["sink"], attach=attach, **radios, **options)
