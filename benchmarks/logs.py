"""The time and memory of `fit` on long logs: python benchmarks/logs.py"""

from __future__ import annotations

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import peak_bytes, seconds

from aos_simpy._study.fitting.fit import fit

SIZES = (100_000, 1_000_000)
REMARK_LENGTHS = (400, 4500)  # with the other cells, rows of about 450 and 4,500 characters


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
    """Print the seconds for each size; and the memory, as the text grows and the rows do not."""
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        work = partial(fit, path, slot="60s", state_column="state", progress=False)
        for make in (long_log, wide_log):
            times = []
            for rows in SIZES:
                make(rows, np.random.default_rng(1)).to_csv(path, index=False)
                times.append(seconds(work, repeats=1))
                print(f"{make.__name__}, {rows:>9,} rows: {times[-1]:.2f} s")
            print(f"{make.__name__}, ratio: {times[1] / times[0]:.1f}")
        log = long_log(SIZES[0], np.random.default_rng(1))
        peaks = []
        for length in REMARK_LENGTHS:
            log.assign(remark=log["time"].str.pad(length, fillchar="x")).to_csv(path, index=False)
            peaks.append(peak_bytes(work))
        print(f"ten times the text in the same rows: {peaks[1] / peaks[0]:.2f} times the memory")


if __name__ == "__main__":
    main()
