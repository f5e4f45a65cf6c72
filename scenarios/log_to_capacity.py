"""From an event log to a capacity answer, on a log that this script makes first."""

import csv
import random
from datetime import datetime, timedelta
from pathlib import Path

import aos_simpy as aos

folder = Path("results/log_to_capacity")
folder.mkdir(parents=True, exist_ok=True)
log, scenario = folder / "events.csv", folder / "fitted.toml"

# Six hours of a line that is busy or idle; twelve sensors report more often when it is busy.
rng, busy = random.Random(1), True
with log.open("w", newline="") as file:
    writer = csv.writer(file)
    writer.writerow(["time", "sensor", "line"])
    for second in range(6 * 3600):
        time = datetime(2025, 3, 3, 6) + timedelta(seconds=second)
        for number in range(12):
            if rng.random() < (0.6 if busy else 0.25):
                writer.writerow([time, f"press-{number:02}", "busy" if busy else "idle"])
        busy ^= rng.random() < 0.03

fitted = aos.fit(log, slot="1s", state_column="line", shared=True, out=scenario)
print(fitted.sensors[["name", "events", "arrival"]].head(3).round(2))

answer = aos.plan(scenario, {"slots": 20_000}, target=15, engine="simpy")
print(answer.finding)

# Check the answer on what really happened, in place of the model's random updates.
replay = {"file": log.name, "slot": "1s", "state_column": "line"}
check = aos.run(scenario, {"capacity": answer.capacity, "replay": replay}, policies=["lp-index"])
print(f"Replayed: weighted AoS {check.results['lp-index'].weighted_aos:.1f}")
