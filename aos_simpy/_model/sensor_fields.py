"""A sensor's fields, described once. The readers' keys and the keys of plans follow from this."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, auto

from aos_simpy._limits import MAX_PERIOD, MAX_WEIGHT


class Form(Enum):
    """What a field holds."""

    PER_STATE = auto()  # one number, or one for each state of the chain
    NUMBER = auto()
    FLAG = auto()
    TEXT = auto()
    CHAIN = auto()
    PENALTY = auto()


@dataclass(frozen=True)
class Field:
    """The defaults are the safe ones: sensors that differ in a new field share no plan."""

    form: Form
    high: float = math.inf  # of its numbers, which start at 0
    may_be_unset: bool = True
    shapes_the_plan: bool = True
    is_in_files: bool = True  # or else only a host can give it
    is_given_to_all: bool = False  # as by a scenario, so that a relay may have it to no effect
    goes_by_slots: bool = False  # so that a column of it in seconds is not read as it stands


# The chain comes first, since it says how many numbers the others may have.
FIELDS = {
    "chain": Field(Form.CHAIN),
    "arrival": Field(Form.PER_STATE, high=1, goes_by_slots=True),
    "weights": Field(Form.PER_STATE, high=MAX_WEIGHT, may_be_unset=False),
    "success": Field(Form.PER_STATE, high=1, may_be_unset=False),
    # A penalty for missing the deadline has its own copy, by which it shapes the plan.
    "deadline": Field(Form.NUMBER, shapes_the_plan=False, is_given_to_all=True, goes_by_slots=True),
    "external": Field(Form.FLAG, may_be_unset=False, shapes_the_plan=False, is_in_files=False),
    "group": Field(Form.TEXT, shapes_the_plan=False, is_given_to_all=True),
    "penalty": Field(Form.PENALTY, is_given_to_all=True),
    "period": Field(Form.NUMBER, high=MAX_PERIOD, goes_by_slots=True),
    # Only a frame plans by it, and a frame's key adds it.
    "phase": Field(Form.NUMBER, high=MAX_PERIOD, shapes_the_plan=False, goes_by_slots=True),
}
# Graphs and files may also give a factor on the weights.
KEYS = FIELDS | {"importance": Field(Form.NUMBER)}


def file_keys(*forms: Form) -> tuple[str, ...]:
    """The keys that files may have: those of these `forms`, or else all."""
    wanted = forms or tuple(Form)
    return tuple(key for key, field in KEYS.items() if field.is_in_files and field.form in wanted)


NUMBER_KEYS = file_keys(Form.PER_STATE, Form.NUMBER)
PER_STATE_KEYS = file_keys(Form.PER_STATE)
TEXT_KEYS = file_keys(Form.TEXT, Form.CHAIN, Form.PENALTY)
PROBABILITY_KEYS = tuple(key for key in NUMBER_KEYS if KEYS[key].high == 1)
SLOT_KEYS = tuple(key for key in NUMBER_KEYS if KEYS[key].goes_by_slots)
DURATION_KEYS = tuple(key for key in SLOT_KEYS if key not in PROBABILITY_KEYS)
