"""Which cases are long. `make test` leaves those out, and `make stress` runs them."""

import pytest
from cells import seeds
from hypothesis import given, settings


def long_case(*values):
    return pytest.param(*values, marks=pytest.mark.long)


def long_except(cases, *quick):
    """All the `cases`, for `parametrize`."""
    assert all(case in cases for case in quick)
    marked = []
    for case in cases:
        values = case if isinstance(case, tuple) else (case,)
        marked.append(case if case in quick else long_case(*values))
    return marked


def drawn_seeds(quick, long):
    """Turn a check of one seed into a quick and a long test, of so many seeds each."""

    def as_test(check):
        @pytest.mark.parametrize("examples", [quick, long_case(long)])
        def test(examples):
            settings(max_examples=examples)(given(seeds)(check))()

        return test

    return as_test
