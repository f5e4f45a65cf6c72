"""One scenario under test, and what a check says when it fails."""

import copy
import csv
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

import tomli_w

FRAME = "frame.csv"


class Fault(Exception):
    """The product broke a promise. The first argument names the promise."""


@dataclass
class Case:
    """A `scenario` with one policy. If that is `FRAME`, `frame` has its rows, as dicts."""

    scenario: dict
    frame: list = field(default_factory=list)

    @property
    def policy(self):
        return self.scenario["policies"][0]

    @property
    def topology(self):
        return self.scenario.get("topology", {})

    def copy(self, **settings):
        return Case(copy.deepcopy(self.scenario) | settings, copy.deepcopy(self.frame))

    def write(self, folder):
        """Write its files, and return the scenario's."""
        folder.mkdir(parents=True, exist_ok=True)
        if self.frame:
            with open(folder / FRAME, "w", newline="", encoding="utf-8") as file:
                writer = csv.DictWriter(file, list(self.frame[0]))
                writer.writeheader()
                writer.writerows(self.frame)
        path = folder / "scenario.toml"
        path.write_text(tomli_w.dumps(self.scenario), "utf-8")
        return path

    @classmethod
    def read(cls, path):
        case = cls(tomllib.loads(Path(path).read_text("utf-8")))
        if case.policy == FRAME:
            with open(Path(path).with_name(FRAME), newline="", encoding="utf-8") as file:
                case.frame = [row | {"slot": int(row["slot"])} for row in csv.DictReader(file)]
            for row in case.frame:
                if "open" in row:
                    row["open"] = row["open"] == "True"
        return case
