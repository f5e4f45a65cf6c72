"""What a bundled policy would do in the environment."""

from __future__ import annotations

from typing import Any

import numpy as np

from aos_simpy._policies.policy import Policy
from aos_simpy._policies.record import Reuse
from aos_simpy._policies.view import CellView
from aos_simpy._traffic.copies import deep_copy


class Adviser:
    """For one episode. The policy is asked once a slot, since it may keep beliefs."""

    def __init__(self, policy: Policy, view: CellView) -> None:
        assert policy.bundled
        self._rule = policy.start()(view.cell)
        self._rule_never_changes = policy.bundled.reuse is Reuse.EQUAL_CELLS
        self._slot: int | None = None

    def grants(self, view: CellView) -> np.ndarray:
        if view.slot != self._slot:
            self._grants = self._rule(view)
            self._slot = view.slot
        return self._grants

    def __deepcopy__(self, memo: dict[int, Any]) -> Adviser:
        return deep_copy(self, memo, shared=[self._rule] if self._rule_never_changes else [])
