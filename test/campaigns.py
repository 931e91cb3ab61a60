"""Checks that repeat over many seeds, values or recordings.

scripts/test runs the start of each such campaign, and benchmarks/full_campaigns.py runs all of it.
The start is always the first items as listed, so that none can be chosen because it passes.
"""

import os

IN_FULL = bool(os.environ.get("UWB_FULL_CAMPAIGNS"))


def campaign(items, quick=1):
    """All the items, or in a quick run the first `quick` of them."""
    return list(items)[: None if IN_FULL else quick]


def seeds(count, quick=2):
    return campaign(range(count), quick)


def extent(full, quick):
    """A number of examples, or of seconds of a recording."""
    return full if IN_FULL else quick
