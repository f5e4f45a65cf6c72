"""Time-varying importance: what a policy gains by knowing which sensors matter next."""

import aos_simpy as aos

scenario = {
    "slots": 20_000,
    "capacity": 6,
    "engine": "simpy",
    "policies": ["max-weight", "max-weight-current", "lp-index"],
    "chains": {"demand": {"states": ["low", "high"], "stay": 0.5}},
    "sensors": [{"count": 20, "chain": "demand", "arrival": 0.6, "weights": [1, 10]}],
}

# At stay = 0.5 the present says nothing of the next slot; at 0.1 it points the wrong way.
for stay in (0.1, 0.5, 0.9):
    comparison = aos.run(scenario, {"chains.demand.stay": stay})
    gaps = comparison.summary["above_bound"]
    print(f"stay {stay}:", ", ".join(f"{name} +{gap:.0%}" for name, gap in gaps.items()))
