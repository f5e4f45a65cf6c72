"""Timing and memory, and the cell that most benchmarks use."""

import gc
import time
import tracemalloc
from collections.abc import Callable

import numpy as np

import aos_simpy as aos


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time that `work` takes."""
    times = []
    for _ in range(repeats):
        gc.collect()
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_bytes(work: Callable[[], object]) -> int:
    """The most memory that Python and NumPy hold for `work`."""
    gc.collect()
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def paper_cell(count: int = 100) -> aos.Cell:
    """The paper's cell with `count` distinct sensors, of which 30% are heard in a slot."""
    chain = aos.Chain(stay=0.1, states=["low", "high"])
    sensors = [
        aos.SensorSpec(n, arrival=arrival, weights=np.array([1, 10]) / (n + 1) ** 0.7, chain=chain)
        for n, arrival in enumerate(np.linspace(0.9, 0.1, count))
    ]
    return aos.Cell(sensors, count * 3 // 10)
