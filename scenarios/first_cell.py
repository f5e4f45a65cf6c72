"""A first cell: six sensors, a base station that hears two a slot, and the best possible."""

import simpy

import aos_simpy as aos

env = simpy.Environment()
station = aos.BaseStation(env, capacity=2, policy="lp-index", seed=1)
station.add_sensor("pressure", arrival=0.8, weights=10, deadline=2)
station.add_sensor("flow", arrival=0.6, weights=4, success=0.8)
for number in range(4):
    station.add_sensor(f"level-{number}", arrival=0.3)

env.run(until=20_000)

results = station.results()
bound = aos.solve(station.cell).lower_bound
print(
    f"Weighted AoS {results.weighted_aos:.1f} ± {results.ci95:.1f}; no policy is below {bound:.1f}"
)
print(results.sensors[["mean_aos", "p99_aos", "delivered", "replaced"]].round(2))
