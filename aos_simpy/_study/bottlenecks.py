"""A network's bottleneck, named only once a rerun with it relieved has done clearly better.

The reruns share the study's sample path. They try a few places in the order of their estimated
`relief`, and under interference the channels too. A designed frame is designed anew for each.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from aos_simpy._errors import AosError
from aos_simpy._measures.bottleneck import Suspect, leaders
from aos_simpy._measures.diagnostics import shortfall
from aos_simpy._measures.estimates import aos_over_phases
from aos_simpy._measures.network_sums import suspects_in
from aos_simpy._measures.results import Results
from aos_simpy._measures.statistics import Estimate
from aos_simpy._measures.sums import RunSums
from aos_simpy._policies.policy import Policy
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.remedies import relieved, with_another_channel, with_more_capacity
from aos_simpy._study.replications import Replications, needs_repeats
from aos_simpy._study.runs import can_be_rerun

CHANNELS = "channels"
CHANNELS_AND_CAPACITY = "channels and capacity"
_PLACES_TRIED = 3
_QUICK_SLOTS = 4000  # a quick look has at least these,
_QUICKER = 5  # and a fifth of the slots
_CLOSE = 0.1  # of a saving: the widest interval with which a quick look's figure is shown
_CLEAR = 1.5  # half intervals; one alone would mislead, as several changes are tried
_WORTH_NAMING = 0.002  # of the weighted AoS
_LUCK_OF_SEARCH = 0.03  # of it, by which two designs of a frame may differ for no cause
_MOST_REDESIGNED = 60  # nodes; with more, a frame for each relief would take many minutes
_ENOUGH_ALONE = 0.5  # of what channels and capacity save together


def with_checked_bottleneck(results: Results, found: Replications) -> Results:
    """`results`, which are those of `found`, with no advice that a rerun does not bear out."""
    networks = [sums.network for sums in found.runs if sums.network]
    if not networks or not can_be_rerun(found.scenario, found.policy):
        return results
    if _is_redesigned(found.policy) and len(networks[0].nodes) > _MOST_REDESIGNED:
        return _advising(results, [], [])
    suspects = suspects_in(networks, results.slots)
    if not networks[0].has_known_reliefs:
        return _with_best_of_trials(results, suspects, _Trials(found))
    if not suspects:
        return results
    return _with_first_that_helps(results, suspects, _Trials(found))


def _is_redesigned(policy: Policy) -> bool:
    return policy.is_frame and not policy.is_fixed_frame


def _with_first_that_helps(results: Results, suspects: list[Suspect], trials: _Trials) -> Results:
    """Where the estimates are known to rank well, they need only be confirmed."""
    refuted: list[Suspect] = []
    for place, suspect in enumerate(suspects[:_PLACES_TRIED]):
        saving = trials.saving(relieved(trials.scenario, suspect), is_shown=False)
        if saving.helps:
            return _advising(results, leaders(suspects[place:]), refuted)
        if not saving.is_nil:  # it may yet be the bottleneck, so no lesser one is
            break
        refuted.append(suspect._replace(saving=0.0))
    return _advising(results, [], refuted)


def _with_best_of_trials(results: Results, suspects: list[Suspect], trials: _Trials) -> Results:
    """Elsewhere the estimates only suggest what to try."""
    scenario = trials.scenario
    is_fixed = trials.policy.is_fixed_frame
    has_one_radio = scenario.as_topology.stack is not None
    if is_fixed or has_one_radio:  # so more grants are of no use, or cannot be had
        suspects = [suspect for suspect in suspects if suspect.link]
    places = suspects[:_PLACES_TRIED]
    tried = {suspect: trials.saving(relieved(scenario, suspect)) for suspect in places}
    if scenario.as_topology.radios.interference != "none" and not is_fixed:
        wider = with_another_channel(scenario)
        tried[Suspect(CHANNELS, 0)] = trials.saving(wider)
        if not has_one_radio:
            both = trials.saving(with_more_capacity(wider))
            alone = (saving.mean for suspect, saving in tried.items() if not suspect.link)
            if max(alone) < _ENOUGH_ALONE * both.mean:
                tried[Suspect(CHANNELS_AND_CAPACITY, 0)] = both
    ranked = sorted(tried, key=lambda suspect: -tried[suspect].mean)
    helpful = [s._replace(saving=tried[s].mean) for s in ranked if tried[s].helps]
    named = leaders(helpful) if ranked and tried[ranked[0]].helps else []
    if _is_redesigned(trials.policy):  # whose luck may hide a small saving
        places = [suspect for suspect in places if tried[suspect].helps]
    return _advising(results, named, [s._replace(saving=tried[s].shown) for s in places])


def _advising(results: Results, named: list[str], measured: list[Suspect]) -> Results:
    assert results.stations is not None and results.links is not None
    stations = results.stations.copy()
    links = results.links.copy()
    for suspect in measured:
        table = links if suspect.link else stations
        table.iat[suspect.row, table.columns.get_loc("relief")] = suspect.saving
    return replace(
        results,
        stations=stations,
        links=links,
        bottleneck=named[0] if named else None,
        near_ties=tuple(named[1:]),
    )


class _Saving(NamedTuple):
    """The weighted AoS that a change saves, and the `least` that is worth naming."""

    mean: float
    ci95: float
    least: float

    @property
    def helps(self) -> bool:
        return self.mean > max(_CLEAR * self.ci95, self.least)

    @property
    def is_nil(self) -> bool:
        return self.mean + self.ci95 <= self.least

    @property
    def shown(self) -> float:
        """For the table, which is left empty where the rerun could not tell."""
        if self.helps:
            return self.mean
        return 0.0 if self.is_nil else math.nan


class _Trials:
    """Reruns of one policy on the same sample paths, with the scenario changed."""

    def __init__(self, found: Replications) -> None:
        self._found = found
        self.policy = found.policy
        self.scenario = replace(found.scenario, slots=found.slots, precision=None)
        self._whole = aos_over_phases(found.runs)
        self._quick = self._quick_start()

    def saving(self, changed: Scenario, is_shown: bool = True) -> _Saving:
        """One short run serves if it settles the matter, and closely if the figure `is_shown`."""
        try:
            if self._quick is not None:
                found = self._between(self._quick, self._quick_look(changed))
                is_close = found.ci95 <= _CLOSE * found.mean or not is_shown
                if found.is_nil or (found.helps and is_close):
                    return found
            return self._between(self._whole, self._found.of_other(changed).runs)
        except AosError:  # such as a plan that has grown past its limit
            return _Saving(0, math.inf, 0)

    def _between(self, before: Estimate, after: list[RunSums]) -> _Saving:
        saved = before.minus(aos_over_phases(after))
        ci95 = math.inf if math.isnan(saved.ci95) else saved.ci95
        least = _LUCK_OF_SEARCH if _is_redesigned(self.policy) else _WORTH_NAMING
        return _Saving(saved.mean, ci95, least * before.mean)

    def _quick_start(self) -> Estimate | None:
        """None if a quick look would save no time, or would miss what the whole run meets."""
        if needs_repeats(self.scenario):
            return aos_over_phases(self._quick_look(self.scenario))
        if not self.scenario.is_steady or self.scenario.slots <= 2 * _QUICK_SLOTS:
            return None
        runs = self._quick_look(self.scenario)
        return None if shortfall(runs) else aos_over_phases(runs)

    def _quick_look(self, scenario: Scenario) -> list[RunSums]:
        """One run, cut short unless that would leave out an outage."""
        slots = scenario.slots
        if scenario.is_steady:
            slots = max(_QUICK_SLOTS, slots // _QUICKER)
        return self._found.of_other(replace(scenario, slots=slots), is_one_run=True).runs
