"""What it means for today's package to keep a release's promises."""

import pytest


def assert_same_signatures(today, released):
    """Each name is still there, and takes the same calls. New arguments have defaults."""
    for name, arguments in released.items():
        assert name in today
        if arguments is not None:
            known = {argument[0] for argument in arguments}
            assert [a for a in today[name] if a[0] in known] == arguments, name
            by_position = [a for a in arguments if a[1] != "KEYWORD_ONLY"]
            assert today[name][: len(by_position)] == by_position, name
            assert all(a[2] is not None for a in today[name] if a[0] not in known), name


def assert_same_figures(today, released):
    for name, figures in released.items():
        found = {key: today[name][key] for key in figures}
        assert found == pytest.approx(figures, rel=1e-7, nan_ok=True), name
