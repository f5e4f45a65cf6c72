"""A networkx topology: a grid of sensors that relay for one another, and a link that fails."""

import networkx as nx
import simpy

import aos_simpy as aos

grid = nx.grid_2d_graph(3, 3)
nx.set_edge_attributes(grid, 0.9, "success")

env = simpy.Environment()
network = aos.Network(
    env, grid, sink=(0, 0), sensors={"arrival": 0.15}, policy="end-to-end", seed=1
)

env.run(until=5_000)
results = network.results()
print(f"Weighted AoS at the sink: {results.weighted_aos:.1f}; bottleneck: {results.bottleneck}")
print(results.sensors.groupby("hops")["mean_aos"].mean().round(1).to_dict())

print("Route:", network.route((0, 2)))
network.fail_link((0, 1), (0, 0))
env.run(until=5_001)
print("Route after the failure:", network.route((0, 2)))
