"""The table [misfit], in which `fit` records that a replay of the log contradicts the model."""

from __future__ import annotations

import re
import shlex
import tomllib
from collections.abc import Mapping
from typing import Any

from aos_simpy._errors import InputError, located
from aos_simpy._model import checks
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._readers.scenarios.keys import numbers_in, table_of, text_of
from aos_simpy._readers.text.toml_values import toml_value

_FIGURES = ("capacity", "model", "replay")
_SAVED_FRAME = "log.csv"


def misfit_notices(settings: Mapping[str, Any]) -> list[Notice]:
    """The warning that a scenario's [misfit] calls for. A replay needs none."""
    if "misfit" not in settings:
        return []
    text = misfit_warning(settings["misfit"])
    return [] if "replay" in settings else [Notice(NoticeKind.MISFIT, text)]


def misfit_warning(given: Any) -> str:
    """Both figures, and how to replay."""
    table = table_of(given, (*_FIGURES, "gaps", "index", "log"), "[misfit]")
    with located("[misfit]"):
        for key in (*_FIGURES, "log"):
            if key not in table:
                raise InputError(f"{key} is missing; fit the log again, or remove this table")
        capacity = checks.whole(numbers_in(table["capacity"], "capacity"), "capacity", 1)
        model = checks.number(numbers_in(table["model"], "model"), "model")
        replay = checks.number(numbers_in(table["replay"], "replay"), "replay")
        log = table_of(table["log"], None, "log")
        index = checks.flag(table.get("index", False), "index")
        has_gaps = checks.flag(table.get("gaps", False), "gaps")
        if "file" in log:
            text_of(log["file"], "log.file")
    cause = ""
    if has_gaps:
        cause = " Some sensors have gaps of their own, where only the model has updates."
    saving = ""
    if "file" not in log:
        log = {"file": _SAVED_FRAME} | log
        saving = (
            "save the DataFrame in the scenario's folder, with "
            f"to_csv({_SAVED_FRAME!r}, index={index}) and any timedelta as seconds; then "
        )
    flags = " ".join(f"--set {_setting(key, value)}" for key, value in log.items())
    return (
        f"the fitted model does not behave like its log: as it was fitted, "
        f"{comparison(capacity, model, replay)}.{cause} To replay the log, {saving}run or plan "
        f"with {flags} (in Python, overrides={ {'replay': log}!r})"
    )


def comparison(capacity: int, model: float, replay: float) -> str:
    return (
        f"max-age at capacity {capacity:,} has a weighted AoS of {three_digits(model):g} in the "
        f"model and {three_digits(replay):g} in a replay"
    )


def three_digits(figure: float) -> float:
    return float(f"{figure:.3g}")


def _setting(key: str, value: Any) -> str:
    """As typed in a shell. Text goes bare where --set takes it for text, to spare quotes."""
    text = toml_value(value)
    if isinstance(value, str) and re.fullmatch(r"[\w./-]+", value):
        try:
            tomllib.loads(f"value = {value}")
        except ValueError:
            text = value
    return shlex.quote(f"replay.{key}={text}")
