"""`cost` agrees with a long plain mean unless a warning says why not, and no bound is beaten."""

import math
from collections import Counter
from functools import cached_property

import aos_simpy as aos
from stress.case import Fault
from stress.engines import mean_of
from stress.reading import settings_of

# The words of the warnings that tell a user not to trust `cost`.
EXCUSES = (
    "too short",
    "still growing",
    "exponential penalty",
    "periodic chains",
    "first ties",
    "never brings",
    "one phase for each",
)
_UNSEEN_COST = 1e-3  # misses that cost less than this can be absent from all of the reference
FAR = 2.5  # half intervals, or five standard errors, so that thousands of cases raise no alarm


class Reference:
    """A case's long plain mean, from other runs than the study's."""

    def __init__(self, runner):
        self._runner = runner
        self.costs, self.ages = runner.plain_means()
        self.mean = mean_of(self.costs)

    @cached_property
    def _longer(self):
        return mean_of(self._runner.plain_means(effort=4)[0])

    def is_above(self, value):
        """Whether it clearly is. Sixteen times the slots must confirm that."""
        return all(mean.value - FAR * mean.ci95 > _nudged(value, +1) for mean in self._means())

    def is_below(self, value):
        if not any(self.costs) and value < _UNSEEN_COST:
            return False
        return all(mean.value + FAR * mean.ci95 < _nudged(value, -1) for mean in self._means())

    def is_outside(self, value, reach):
        return self.is_above(value + reach) or self.is_below(value - reach)

    def _means(self):
        yield self.mean
        yield self._longer


def _nudged(value, direction):
    """Solvers are right to a millionth."""
    return value + direction * (1e-6 * abs(value) + 1e-12)


def is_excused(warnings):
    return any(excuse in note for note in warnings for excuse in EXCUSES)


def check_cost(results, reference, tally):
    shown = f"{results.cost:.6g} ± {results.cost_ci95:.2g}"
    against = f"{shown}, against a long plain mean of {reference.mean.value:.6g}"
    if not results.cost >= 0:
        raise Fault("cost", f"the cost is {against}")
    if results.cost == math.inf and not is_excused(results.warnings):
        raise Fault("cost", "the cost is infinite, and no warning says why")
    if is_excused(results.warnings):
        tally["costs with a warning"] += 1
        return
    if reference.is_outside(results.cost, FAR * results.cost_ci95):
        raise Fault("cost", f"with no warning, the cost is {against}")
    reach = math.hypot(results.cost_ci95, reference.mean.ci95) + 1e-9 * results.cost
    tally["costs with no warning"] += 1
    tally["costs whose interval covers"] += abs(results.cost - reference.mean.value) <= reach


def check_no_worse_than_plain(results, reference):
    """This holds even in a run that is too short."""
    if results.objective != "weighted AoS" or "still growing" in str(results.warnings):
        return
    plain_error = abs(results.weighted_aos - reference.mean.value)
    phase_error = 2 * max(reference.costs) - 2 * min(reference.costs)
    if reference.is_outside(results.cost, plain_error + FAR * results.ci95 + phase_error):
        raise Fault(
            "cost", f"{results.cost:.6g} is worse than the plain {results.weighted_aos:.6g}"
        )


def check_bounds(comparison, results, reference, tally):
    limits = {"lower bound": comparison.lower_bound, "optimum": comparison.optimum}
    if results.needs in ("replies", "nothing"):
        limits["bound for polling"] = comparison.polling_bound
    for name, limit in limits.items():
        if limit is not None:
            tally["bounds"] += 1
            if reference.is_below(limit):
                raise Fault("bound", f"{reference.mean.value:.6g} beats the {name}, {limit:.6g}")
    if comparison.optimum is not None and reference.is_above(comparison.optimum * (1 + 1e-4)):
        raise Fault("exact", f"optimal gives {reference.mean.value:.6g}, not {comparison.optimum}")


def check_frame(case, path, reference, tally):
    """The figure that `frame` gives, and the file that it would write."""
    found = aos.frame(path, progress=False)
    _check_fits_the_stack(settings_of(case), found)
    is_exact = "(exact)" in found.finding
    if found.cost < math.inf and (is_exact or not is_excused(found.warnings)):
        tally["exact frames"] += is_exact
        if reference.is_outside(found.cost, FAR * found.cost_ci95):
            text = f"{found.finding[:70]}..., against a plain mean of {reference.mean.value:.6g}"
            raise Fault("exact" if is_exact else "cost", text)
    is_fifo = settings_of(case).get("buffer") == "fifo"
    if is_fifo and found.table["origin"].notna().any():
        raise Fault("names", "a frame for FIFO queues names an origin")
    for column in ("sender", "receiver", "origin"):
        names = found.table[column].dropna() if column == "origin" else found.table[column]
        if not all(isinstance(name, str) for name in names):
            raise Fault("names", f"a {column} in the frame has no name of text")


def _check_fits_the_stack(settings, frame):
    shared = settings.get("shared_slots", 0)
    if (frame.table["slot"] < shared).any():
        raise Fault("stack", f"the frame sends in one of the {shared} shared slots")
    cells = Counter([*frame.table["sender"], *frame.table["receiver"]])
    for node, count in cells.most_common(1):
        if shared + count > (settings.get("max_cells") or math.inf):
            raise Fault("stack", f"{node!r} has {shared + count} cells, which is past max_cells")
    if "stack" in settings and math.gcd(frame.length, settings["channels"]) > 1:
        raise Fault("stack", f"in a frame of {frame.length} slots, no cell meets every channel")
