"""What a station must know to run a policy."""

from __future__ import annotations

EVERY_AGE = "every age"
REQUESTS = "requests"
REPLIES = "replies"
NOTHING = "nothing"
NEEDS = (EVERY_AGE, REQUESTS, REPLIES, NOTHING)  # from the most down
POLLS_SUFFICE = (REPLIES, NOTHING)  # the bound for polling holds for these


def most_demanding(*needs: str) -> str:
    """The one among `needs` that asks most of a station."""
    return min(needs, key=NEEDS.index)
