"""Users' policies, one of each form."""

import numpy as np

import aos_simpy as aos


def heaviest(view):
    return view.top(view.weight * view.aos + 0.01 * view.aos)


class Stalest:
    def __call__(self, view):
        return view.top(view.aos_at_sink)


class LongestUnheard:
    sees = "replies"

    def __call__(self, view):
        return view.top(view.since_heard * (2 + view.heard_state))


table = aos.RankingTable(lambda sensor: np.outer([1, 2], np.add(sensor.weights, 0.1)))
