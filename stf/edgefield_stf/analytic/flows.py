"""Moves each content's caching probability through one cell of time, in a full cache.

Every content is a two-state chain. It enters at one rate while it is absent and leaves at another
while it is cached, and the rates follow from the others' probabilities as if all were independent.
Contents are in rising order of forecast, which turns each sum over pairs into a running sum.

A cell may hold thousands of requests, so each chain is solved in closed form and the rates are
taken at the cell's mean, not at its start. One factor on the leaving rates keeps the cache full.
"""

import math

import numpy as np
from numba import njit

from edgefield_loadgen.stream import Floats, Integers

RANDOM, LESS, LEAST, LEAST_BY_GAP = range(4)
ABSENT = 1e-9
"""A caching probability that counts as none."""

_compiled = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


@_compiled
def advance(
    rule: int,
    chance: float,
    timed: bool,
    capacity: int,
    requests: Floats,
    forecasts: Floats,
    orders: Integers,
    cached: Floats,
) -> Floats:
    """Carry `cached` through consecutive cells, one to a row, and return the hits in each."""
    cells, contents = requests.shape
    hits, work = np.zeros(cells), np.zeros((7, contents))
    for cell in range(cells):
        first = 0
        # Whatever ranks below every resident can replace none.
        while rule != RANDOM and first < contents and cached[orders[cell, first]] < ABSENT:
            first += 1
        order = orders[cell, first:]
        asked, forecast, before = work[0, first:], work[1, first:], work[2, first:]
        for rank in range(len(order)):
            asked[rank] = requests[cell, order[rank]]
            forecast[rank] = forecasts[cell, order[rank]]
            before[rank] = cached[order[rank]]
        hits[cell] = _cross(
            rule, chance, timed, capacity, asked, forecast, before,
            work[3, first:], work[4, first:], work[5, first:],
        )  # fmt: skip
        for rank in range(len(order)):
            cached[order[rank]] = before[rank]
    return hits


@_compiled
def _cross(rule, chance, timed, capacity, asked, forecast, before, mean, after, leaving):
    """Cross a cell in steps that each change the cache only a little, and return the hits."""
    hits, left, step, most = 0.0, 1.0, 1.0, 0.5 + 0.02 * capacity
    while left > 0:
        step = min(step, left)
        missing, change = float(capacity), 0.0
        for rank in range(len(before)):
            mean[rank] = before[rank]
            missing -= before[rank]
        for _ in range(2 if timed else 1):
            _leaving(rule, asked, forecast, mean, leaving)
            change = _balance(
                rule, chance * step, timed, missing, asked, forecast, before, leaving, mean, after
            )
            if change > most:
                break
        if change <= most or not timed or step < 1e-9:
            for rank in range(len(before)):
                hits += step * asked[rank] * mean[rank]
                before[rank] = after[rank]
            left -= step
        step *= min(4.0, 0.7 * most / (change + 1e-300))
    return hits


@_compiled
def _leaving(rule, asked, forecast, cached, leaving):
    """How often each content is the victim while it is cached. For TLP: while it is the least."""
    contents = len(asked)
    if rule == RANDOM:
        misses = residents = spread = swing = 0.0
        for rank in range(contents):
            misses += asked[rank] * (1 - cached[rank])
            residents += cached[rank]
            spread += cached[rank] * (1 - cached[rank])
            swing += asked[rank] * cached[rank] * (1 - cached[rank])
        for rank in range(contents):
            absent = 1 - cached[rank]
            leaving[rank] = (
                misses + absent * (swing / (spread + 1e-300) - asked[rank])
            ) / residents
        return
    # First, each content's push on those below it.
    none_below, none_so_far, below, gaps = 1.0, 1.0, 0.0, 0.0
    for rank in range(contents):
        leaving[rank] = asked[rank] * (1 - cached[rank])
        if rule == LESS:
            if rank and forecast[rank] > forecast[rank - 1]:
                gaps += below * (forecast[rank] - forecast[rank - 1])
                none_below = none_so_far
            leaving[rank] *= (1 - none_below) / (gaps + 1e-200)
            none_so_far *= 1 - cached[rank]
            below += cached[rank]
    at_or_above = above = by_gap = 0.0
    for rank in range(contents - 1, -1, -1):
        if rank + 1 < contents and forecast[rank + 1] > forecast[rank]:
            above = at_or_above
            by_gap += above * (forecast[rank + 1] - forecast[rank])
        at_or_above += leaving[rank]
        leaving[rank] = above if rule == LEAST else by_gap


@_compiled
def _balance(rule, pace, timed, missing, asked, forecast, before, leaving, mean, after):
    """Find, by the secant method, the factor on `leaving` with which as much leaves as enters."""
    log_factor, move, last = 0.0, 0.0, 0.0
    for attempt in range(40):
        excess, change, left = _relax(
            rule, pace, pace * math.exp(log_factor), timed,
            asked, forecast, before, leaving, mean, after,
        )  # fmt: skip
        # What earlier steps left over is made good a little at a time.
        excess -= max(-0.01 * change, min(0.01 * change, missing))
        if not timed or abs(excess) <= 0.002 * change + ABSENT:
            break
        if attempt and (last - excess) * move > 0:
            move *= excess / (last - excess)
        else:
            move = excess / (left + 1e-300)
        move, last = max(-2.0, min(2.0, move)), excess
        log_factor += move
    return change


@_compiled
def _relax(rule, pace_in, pace_out, timed, asked, forecast, before, leaving, mean, after):
    """Solve every chain, from the least popular up. Returns the net change of the probabilities,
    the sum of their changes in size, and how much has left.
    """
    excess = change = left = 0.0
    none_below, none_so_far, gap = 1.0, 1.0, 0.0
    for rank in range(len(asked)):
        enters, leaves = pace_in * asked[rank], pace_out * leaving[rank]
        if rule != RANDOM:
            if rank and forecast[rank] > forecast[rank - 1]:
                none_below = none_so_far
                gap += (1 - none_below) * (forecast[rank] - forecast[rank - 1])
            enters *= gap if rule == LEAST_BY_GAP else 1 - none_below
            if rule != LESS:
                leaves *= none_so_far
        rate = enters + leaves
        drift = enters - rate * before[rank]
        moved, lag = drift, 0.0
        if timed:
            # With exp(-rate) as one over its series, which is stable however long the step.
            drift /= 6 + rate * (6 + rate * (3 + rate))
            moved, lag = drift * (6 + rate * (3 + rate)), drift * (3 + rate * (2 + rate))
        mean[rank], after[rank] = before[rank] + lag, min(1.0, max(0.0, before[rank] + moved))
        excess += moved
        change += abs(moved)
        left += leaves * mean[rank]
        if rule != RANDOM:
            none_so_far = none_so_far * (1 - mean[rank]) if none_so_far > 1e-30 else 0.0
    return excess, change, left
