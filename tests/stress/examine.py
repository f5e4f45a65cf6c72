"""Put one case through every check."""

import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import aos_simpy as aos
from stress import check_advice, check_figures
from stress.case import Fault
from stress.check_choice import check_choice
from stress.check_model import check_model
from stress.check_needs import check_needs
from stress.engines import Runner

_ONE_PLAN_IN = 5  # cases; a plan takes several runs


class Verdict(NamedTuple):
    faults: dict  # what went wrong, by the promise that it broke
    tally: Counter  # what was checked


def examine(case):
    verdict = Verdict({}, Counter())
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", aos.AosWarning)
        warnings.simplefilter("error", RuntimeWarning)
        path = case.write(Path(folder))
        if runner := _attempt(verdict, _accepted, case, verdict.tally):
            _attempt(verdict, _examine_slots, runner, path, verdict.tally)
            _attempt(verdict, _examine_study, runner, path, verdict)
    return verdict


def _attempt(verdict, check, *arguments):
    """One fault should not hide another, so each is noted and the checks go on."""
    try:
        return check(*arguments)
    except Fault as fault:
        verdict.faults.setdefault(*fault.args)
    except Exception:
        verdict.faults.setdefault("crash", traceback.format_exc(limit=-4))
    return None


def _accepted(case, tally):
    try:
        return Runner(case)
    except aos.InputError:
        tally["refused"] += 1
        return None


def _examine_slots(runner, path, tally):
    study, rows = check_model(runner)
    tally[f"traces of the {runner.engine} engine"] += runner.engine != "simpy"
    tally["traces of the simpy engine"] += 1
    tally["needs"] += check_needs(runner.case, path.parent, study, rows)


def _examine_study(runner, path, verdict):
    case, tally = runner.case, verdict.tally
    comparison = aos.run(path, progress=False)
    results = comparison.results[comparison.best]
    aos.save_results(comparison, path.parent / "out")
    if aos.load_results(path.parent / "out").finding != comparison.finding:
        raise Fault("storage", "the stored results give another finding")
    reference = check_figures.Reference(runner)
    checks = [
        (check_figures.check_cost, results, reference, tally),
        (check_figures.check_no_worse_than_plain, results, reference),
        (check_figures.check_bounds, comparison, results, reference, tally),
        (check_advice.check_bottleneck, runner, results, reference, tally),
    ]
    if case.policy == "frame":
        checks.append((check_figures.check_frame, case, path, reference, tally))
    if runner.engine == "compiled":  # these take too many slots for the other
        checks.append((check_choice, runner, comparison, reference, tally))
        if not case.topology.get("outages"):
            checks.append((check_advice.check_warnings, path, results, reference, tally))
        checks.append((check_advice.check_overload, path, results, tally))
        is_sound = not check_figures.is_excused(results.warnings)
        if is_sound and case.scenario["seed"] % _ONE_PLAN_IN == 0:
            checks.append((check_advice.check_plan, runner, path, reference, tally))
    for check, *arguments in checks:
        _attempt(verdict, check, *arguments)
