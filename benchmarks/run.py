"""Print the benchmarks' ratios: `make bench`, or `make bench ARGS=engines` for one part."""

import importlib
import os
import platform
import sys
import warnings

PARTS = ("engines", "solvers", "networks", "queues", "frames", "logs")

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # every figure is for one core
warnings.simplefilter("ignore")
print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
for part in sys.argv[1:] or PARTS:
    print(f"\n{part}", flush=True)
    importlib.import_module(part).main()
