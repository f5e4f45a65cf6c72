"""Many tests plan for the same few cells, so each process makes such a plan once."""

import contextlib
from unittest import mock

from aos_simpy._model.cell import plan_key
from aos_simpy._policies import plans
from aos_simpy._policies.frames import by_origin

_relax, _design_cells = plans.relax, by_origin.design_cells
_relaxations, _frames = {}, {}


def _shared_relaxation(cell, method, **guess):
    if guess:  # the result depends on the plans before it
        return _relax(cell, method, **guess)
    # A relaxation keeps its cell, whose names reach the user's tables.
    names = tuple((sensor.name, sensor.chain.name, *sensor.chain.states) for sensor in cell.sensors)
    key = plan_key(cell), names, method
    if key not in _relaxations:
        _relaxations[key] = _relax(cell, method)
    return _relaxations[key]


def _shared_frame(cells, lags, length, rival):
    starts = tuple((s.chain.initial, s.phase) for cell in cells for s in cell.sensors)
    rivals_grants = None if rival is None else rival.tobytes()
    key = tuple(map(plan_key, cells)), starts, tuple(lags), length, rivals_grants
    if key not in _frames:
        _frames[key] = _design_cells(cells, lags, length, rival)
    return _frames[key].copy()


@contextlib.contextmanager
def sharing_plans():
    """For runs, sweeps and frames. `aos.solve` always solves."""
    with (
        mock.patch.object(plans, "relax", _shared_relaxation),
        mock.patch.object(by_origin, "design_cells", _shared_frame),
    ):
        yield
