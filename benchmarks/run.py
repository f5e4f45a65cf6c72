"""Print the benchmarks' ratios: `make bench`, or `make bench ARGS=engines` for one part.

`make bench ARGS=limits` tries the limits, which takes too long to be part of the rest. Any further
words go to limits.py.
"""

import importlib
import os
import platform
import sys
import warnings

PARTS = ("engines", "solvers", "networks", "queues", "frames", "logs")

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # every figure is for one core
warnings.simplefilter("ignore")
print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
parts = sys.argv[1:] or PARTS
if parts[0] == "limits":
    importlib.import_module("limits").main(parts[1:])
else:
    for part in parts:
        print(f"\n{part}", flush=True)
        importlib.import_module(part).main()
