"""The HTML report."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from aos_simpy._errors import InputError
from aos_simpy._extras import MissingExtraError, require
from aos_simpy._policies.frames.frame import Frame
from aos_simpy._report.text import spelled
from aos_simpy._report.times import SlotLength
from aos_simpy._study.comparison import Comparison
from aos_simpy._study.storage.folder import Folder
from aos_simpy._study.storage.results import REPORT

if TYPE_CHECKING:
    import pandas as pd


def write_report(results: Comparison | pd.DataFrame, folder: str | os.PathLike) -> Path:
    """Write report.html, one page that needs no network and no other file.

    Without matplotlib the page has its tables and no plots.

    Parameters
    ----------
    results
        From `run` or `load_results`, or the table from `sweep` or `load_sweep`.
    folder
        Made if need be. A report.html there is replaced only if it is as this package wrote it.

    Returns
    -------
    pathlib.Path
        The page's absolute path.
    """
    import jinja2
    import pandas as pd

    from aos_simpy._report import comparison_page, sweep_page

    no_plots = None
    try:
        require("matplotlib", "plot", "Drawing the plots")
    except MissingExtraError as error:
        no_plots = str(error)
    if isinstance(results, Comparison):
        page = comparison_page.describe(results, with_pictures=not no_plots)
    elif isinstance(results, pd.DataFrame):
        page = sweep_page.describe(results, with_pictures=not no_plots)
    else:
        raise InputError(f"expected a Comparison or a sweep's table, not {type(results).__name__}")
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("aos_simpy._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["spelled"] = spelled
    html = templates.get_template("report.html").render(page=page, no_plots=no_plots)
    Folder(folder).write({REPORT: html})
    return Path(folder, REPORT).absolute()


def frame_pictures(frame: Frame, slot: SlotLength | None) -> list[str]:
    """As SVG, if matplotlib is there: the frame, and then its `trade_off` if it has one."""
    try:
        require("matplotlib", "plot", "Drawing the frame")
    except MissingExtraError:
        return []
    from aos_simpy._report.parts import as_svg
    from aos_simpy._report.plots import lifetime, timetable

    plots = [
        partial(timetable.draw, frame.table, slot_length=slot, shared_slots=frame.shared_slots)
    ]
    if frame.trade_off is not None:
        plots.append(partial(lifetime.draw, frame))
    return [as_svg(draw).decode() for draw in plots]
