"""Time `fit` on logs of 100,000 and 1,000,000 rows: python benchmarks/logs.py"""

from __future__ import annotations

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from aos_simpy._study.fitting.fit import fit

SIZES = (100_000, 1_000_000)


def long_log(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """50 sensors, with times to the millisecond and a state."""
    times = np.datetime64("2024-01-01", "ms") + np.cumsum(rng.integers(1, 6000, rows))
    return pd.DataFrame(
        {
            "time": np.char.add(np.datetime_as_string(times), "+01:00"),
            "sensor": np.char.add("s", rng.integers(50, size=rows).astype(str)),
            "value": rng.random(rows).round(3),
            "state": np.where(np.arange(rows) // 500 % 2, "busy", "idle"),
        }
    )


def wide_log(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """Five sensors and a state, with a row each minute in epoch seconds."""
    values = {f"s{n}": np.cumsum(rng.random(rows) < 0.3) % 1000 / 10 for n in range(5)}
    state = np.arange(rows) // 500 % 2
    return pd.DataFrame({"time": 1_700_000_000 + 60 * np.arange(rows), **values, "state": state})


def main() -> None:
    """Print the seconds for each size, and their ratio."""
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for make in (long_log, wide_log):
            seconds = []
            for rows in SIZES:
                make(rows, np.random.default_rng(1)).to_csv(path, index=False)
                start = time.perf_counter()
                fit(path, slot="60s", state_column="state")
                seconds.append(time.perf_counter() - start)
                print(f"{make.__name__}, {rows:>9,} rows: {seconds[-1]:.2f} s")
            print(f"{make.__name__}, ratio: {seconds[1] / seconds[0]:.1f}")


if __name__ == "__main__":
    main()
