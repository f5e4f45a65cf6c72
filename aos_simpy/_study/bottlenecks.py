"""A network's bottleneck, named only once a rerun with it relieved has done clearly better."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

from aos_simpy._errors import AosError
from aos_simpy._measures.bottleneck import Suspect, leaders
from aos_simpy._measures.estimates import aos_over_phases
from aos_simpy._measures.network_sums import suspects_in
from aos_simpy._measures.results import Results
from aos_simpy._measures.statistics import Estimate
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.remedies import relieved, with_another_channel, with_more_capacity
from aos_simpy._study.replications import Replications, needs_repeats
from aos_simpy._study.runs import can_be_rerun

CHANNELS, CHANNELS_AND_CAPACITY = "channels", "channels and capacity"
_PLACES_TRIED = 3
_QUICK_SLOTS = 4000
_CLEAR = 1.5  # half intervals; one alone would mislead, as several changes are tried
_WORTH_NAMING = 0.002  # of the weighted AoS
_ENOUGH_ALONE = 0.5  # of what channels and capacity save together


def with_checked_bottleneck(results: Results, found: Replications) -> Results:
    """`results`, which are those of `found`, with no advice that a rerun does not bear out."""
    networks = [sums.network for sums in found.runs if sums.network]
    if not networks or not can_be_rerun(found.scenario, found.policy):
        return results
    suspects, trials = suspects_in(networks, results.slots), _Trials(found)
    if networks[0].has_known_reliefs:
        return _with_first_that_helps(results, suspects, trials)
    return _with_best_of_trials(results, suspects, trials)


def _with_first_that_helps(results: Results, suspects: list[Suspect], trials: _Trials) -> Results:
    """Where the estimates are known to rank well, they need only be confirmed."""
    refuted: list[Suspect] = []
    for place, suspect in enumerate(suspects[:_PLACES_TRIED]):
        if trials.saving(relieved(trials.scenario, suspect)):
            return _advising(results, leaders(suspects[place:]), refuted)
        refuted.append(suspect._replace(saving=0.0))
    return _advising(results, [], refuted)


def _with_best_of_trials(results: Results, suspects: list[Suspect], trials: _Trials) -> Results:
    """Elsewhere the estimates only suggest what to try."""
    scenario, is_fixed = trials.scenario, trials.policy.is_fixed_frame
    if is_fixed:  # which has no use for more grants or channels
        suspects = [suspect for suspect in suspects if suspect.link]
    places = [
        suspect._replace(saving=trials.saving(relieved(scenario, suspect)))
        for suspect in suspects[:_PLACES_TRIED]
    ]
    tried = list(places)
    if scenario.as_topology.radios.interference != "none" and not is_fixed:
        wider = with_another_channel(scenario)
        tried.append(Suspect(CHANNELS, trials.saving(wider)))
        both = trials.saving(with_more_capacity(wider))
        if all(s.saving < _ENOUGH_ALONE * both for s in tried if not s.link):
            tried.append(Suspect(CHANNELS_AND_CAPACITY, both))
    helpful = sorted((s for s in tried if s.saving), key=lambda suspect: -suspect.saving)
    return _advising(results, leaders(helpful), places)


def _advising(results: Results, named: list[str], measured: list[Suspect]) -> Results:
    assert results.stations is not None and results.links is not None
    stations, links = results.stations.copy(), results.links.copy()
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


class _Trials:
    """Reruns of one policy on the same sample paths, with the scenario changed."""

    def __init__(self, found: Replications) -> None:
        self._found, self.policy = found, found.policy
        self.scenario = replace(found.scenario, slots=found.slots, precision=None)
        self._whole = aos_over_phases(found.runs)

    def saving(self, changed: Scenario) -> float:
        """The weighted AoS that `changed` saves; 0 unless it clearly saves some."""
        least = _WORTH_NAMING * self._whole.mean
        try:
            if self._is_worth_a_quick_look:
                saved = self._quick.minus(self._quick_look(changed))
                if abs(saved.mean - least) > _CLEAR * saved.ci95:
                    return saved.mean if saved.mean > least else 0.0
            saved = self._whole.minus(aos_over_phases(self._found.of_other(changed).runs))
        except AosError:  # such as a plan that has grown past its limit
            return 0.0
        is_clear = math.isfinite(saved.ci95) and saved.mean > max(_CLEAR * saved.ci95, least)
        return saved.mean if is_clear else 0.0

    @property
    def _is_worth_a_quick_look(self) -> bool:
        is_long = self.scenario.is_steady and self.scenario.slots > 2 * _QUICK_SLOTS
        return is_long or needs_repeats(self.scenario)

    @cached_property
    def _quick(self) -> Estimate:
        return self._quick_look(self.scenario)

    def _quick_look(self, scenario: Scenario) -> Estimate:
        """One run, cut short unless that would leave out an outage."""
        slots = _QUICK_SLOTS if scenario.is_steady else scenario.slots
        found = self._found.of_other(replace(scenario, slots=slots), is_one_run=True)
        return aos_over_phases(found.runs)
