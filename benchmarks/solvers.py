"""The structured solver against PuLP, the Whittle index against markovianbandit, and AoI plans."""

import markovianbandit
import numpy as np
from measure import paper_cell, seconds

import aos_simpy as aos
from aos_simpy._solvers.whittle import whittle_table

AGES, CAP = 32, 40  # the package needs a few more ages than are compared, to get those right


def package_indices(sensor: aos.SensorSpec) -> np.ndarray:
    """[age, state] indices of a sensor with a perfect link."""
    move, arrival = sensor.chain.transitions, np.array(sensor.arrival)[:, None]
    idle, send = np.zeros((2, CAP + 1, 2, CAP + 1, 2))
    send[:, :, 0], send[:, :, 1] = (1 - arrival) * move, arrival * move
    idle[0] = send[0]
    ages = np.arange(1, CAP + 1)
    idle[ages, :, np.minimum(ages + 1, CAP)] = move
    reward, size = -np.outer(range(CAP + 1), sensor.weights).ravel(), 2 * (CAP + 1)
    matrices = idle.reshape(size, size), send.reshape(size, size)
    bandit = markovianbandit.restless_bandit_from_P0P1_R0R1(*matrices, reward, reward)
    return bandit.whittle_indices().reshape(CAP + 1, 2)


def four_sensors(rate: float) -> dict:
    """Those of Kadota and Modiano (2019)."""
    columns = zip((4, 4, 1, 1), (0.25, 0.5, 0.75, 1), (1, 0.75, 0.5, 0.25), strict=True)
    sensors = [{"weights": w, "success": p, "arrival": rate * share} for w, p, share in columns]
    return {"capacity": 1, "age": "aoi", "sensors": sensors}


def aoi_plans() -> None:
    usual = seconds(lambda: aos.solve(four_sensors(0.35)))
    rare = seconds(lambda: aos.solve(four_sensors(0.01)))
    plant = seconds(lambda: aos.solve("iiot", {"age": "aoi"}), 1)
    print(
        f"AoI plan of 4 sensors at rate 0.35: {usual:.2f} s; at 0.01: {rare / usual:.1f} times that"
    )
    print(f"AoI plan of iiot: {plant:.1f} s, {plant / usual:.0f} times that")


def main() -> None:
    thousand, ten_thousand = paper_cell(1000), paper_cell(10_000)
    by_dp = seconds(lambda: aos.solve(thousand, method="dp"))
    by_pulp = seconds(lambda: aos.solve(thousand, method="pulp"), 1)
    larger = seconds(lambda: aos.solve(ten_thousand, method="dp"))
    print(
        f"dp at 1,000 distinct sensors: {by_dp:.2f} s, {by_pulp / by_dp:.0f} times as fast as PuLP"
    )
    print(f"dp at 10,000: {larger / by_dp:.1f} times as long as at 1,000")

    cell = paper_cell()
    table, _ = whittle_table(cell, AGES)
    error = max(
        np.abs(package_indices(sensor)[1 : AGES + 1] / table.rows(n)[1:] - 1).max()
        for n, sensor in enumerate(cell.sensors)
    )
    ours = seconds(lambda: whittle_table(cell, AGES))
    theirs = seconds(lambda: [package_indices(sensor) for sensor in cell.sensors])
    print(
        f"whittle: {theirs / ours:.1f} times as fast as markovianbandit; they agree to {error:.0e}"
    )
    aoi_plans()
