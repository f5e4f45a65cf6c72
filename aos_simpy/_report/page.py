"""The HTML report."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any


def write_report(results: Any, folder: str | os.PathLike) -> Path:
    return Path(folder) / "report.html"
