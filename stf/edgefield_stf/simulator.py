"""Serves an experiment's requests offline, with the decisions that live edges make."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from edgefield_loadgen.stream import Batch, Flags, Floats, Integers, Stream, grown
from edgefield_policies import PolicySpec
from edgefield_stf import seeds
from edgefield_stf.errors import PredictionError
from edgefield_stf.experiment import Experiment, default_window
from edgefield_stf.lineup import Lineup, Setup
from edgefield_stf.results import Result, Window

Progress = Callable[[float], None]
"""Hears the share of the work that is done."""

WORTH_COMPILING = 500_000
"""Plain classes serve this many requests in about the time that numba takes to load."""


@dataclass(frozen=True, eq=False)
class Counts:
    """One policy's run after the warm-up, with an entry for each window between the bounds."""

    bounds: Floats
    requests: Integers
    hits: Integers
    bytes: Integers
    hit_bytes: Integers
    sized: bool
    """Whether the workload gives sizes. If not, the bytes say nothing that the counts do not."""
    unbounded: "Counts | None" = None
    """For a trace, the same under a cache that never evicts."""

    @property
    def total_requests(self) -> int:
        return int(self.requests.sum())

    @property
    def total_hits(self) -> int:
        return int(self.hits.sum())

    @property
    def hit_ratio(self) -> float | None:
        return self.total_hits / self.total_requests if self.total_requests else None

    @property
    def byte_hit_ratio(self) -> float | None:
        volume = sum(self.bytes.tolist())
        return sum(self.hit_bytes.tolist()) / volume if self.sized and volume else None

    def result(self, policy: str) -> Result:
        columns = {
            "start": self.bounds[:-1],
            "end": self.bounds[1:],
            "requests": self.requests,
            "hits": self.hits,
        }
        if self.sized:
            columns |= {"bytes": self.bytes, "hit_bytes": self.hit_bytes}
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        windows = [Window(**dict(zip(columns, row, strict=True))) for row in rows]
        if self.unbounded is None:
            return Result.of(policy, windows)
        most = self.unbounded.result(policy)
        windows = [
            window.model_copy(update={"ceiling": best.hit_ratio})
            for window, best in zip(windows, most.windows, strict=True)
        ]
        ceilings = {"ceiling": most.hit_ratio, "byte_ceiling": most.byte_hit_ratio}
        return Result.of(policy, windows).model_copy(update=ceilings)


def simulate(
    experiment: Experiment,
    specs: Sequence[PolicySpec],
    round_: int = seeds.MEASURED,
    progress: Progress | None = None,
    *,
    twins: bool | None = None,
) -> list[Counts | Exception]:
    """Each policy's counts from one pass over a round's requests, or why it has none.

    Compiled twins give the same counts as the plain classes. Unless `twins` says otherwise, they
    serve the streams that are long enough to repay loading numba.
    """
    stream = _stream_of(experiment, round_)
    batches, long = _looking_ahead(stream.batches(), WORTH_COMPILING // max(len(specs), 1))
    lineup = Lineup(
        Setup(experiment, specs, twins=long if twins is None else twins), stream, round_
    )
    ledger = _Ledger(experiment)
    unbounded = _Unbounded(stream) if stream is experiment.workload else None
    for batch in batches:
        hits = lineup.serve(batch)
        ledger.add(batch, hits | ({len(specs): unbounded.serve(batch)} if unbounded else {}))
        if progress:
            done = (
                getattr(stream, "share_read", 0)
                if unbounded
                else batch.times[-1] / experiment.duration
            )
            progress(float(done))
        if len(lineup.failures) == len(specs) > 0:
            break
    if len(lineup.failures) == len(specs):
        return [lineup.failures[policy] for policy in range(len(specs))]
    most = ledger.counts(len(specs)) if unbounded else None
    return [lineup.failures.get(n) or ledger.counts(n, most) for n in range(len(specs))]


def _stream_of(experiment: Experiment, round_: int) -> Stream:
    if round_ == seeds.MEASURED or isinstance(experiment.workload, Stream):
        return experiment.stream
    return experiment.workload.sample(seeds.for_stream(experiment.seed, round_))


def _looking_ahead(batches: Iterator[Batch], requests: int) -> tuple[Iterator[Batch], bool]:
    """The same batches, and whether they hold so many requests."""
    ahead = []
    while requests > 0 and (batch := next(batches, None)) is not None:
        ahead.append(batch)
        requests -= len(batch)
    return itertools.chain(ahead, batches), requests <= 0


class _Unbounded:
    """A cache that never evicts: only a key's first request misses."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._seen: Flags = np.zeros(0, dtype=bool)

    def serve(self, batch: Batch) -> Flags:
        self._seen = grown(self._seen, len(self._stream.keys))
        hits = self._seen.take(batch.contents)
        unseen = np.flatnonzero(~hits)
        newcomers, firsts = np.unique(batch.contents[unseen], return_index=True)
        hits[np.delete(unseen, firsts)] = self._seen[newcomers] = True
        return hits


class _Ledger:
    """Sums over stretches of requests that no window's bound can split.

    A trace's default window is known only at its end, so its batches are cut wherever a window
    that is still possible has a bound.
    """

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._warming = experiment.warmup
        self._last_time = 0.0
        self._starts: list[Floats] = []
        self._totals: list[Integers] = []
        self._hits: dict[int, list[Integers]] = {}

    def add(self, batch: Batch, hits: dict[int, Flags]) -> None:
        skipped = min(self._warming, len(batch))
        self._warming -= skipped
        if skipped == len(batch):
            return
        self._last_time = float(batch.times[-1])
        cuts = np.unique(batch.times.searchsorted(self._possible_bounds()).clip(min=skipped))
        cuts = cuts[cuts < len(batch)]
        self._starts.append(batch.times[cuts])
        lengths = np.diff(cuts, append=len(batch))
        self._totals.append(np.stack([lengths, np.add.reduceat(batch.sizes, cuts)]))
        for policy, flags in hits.items():
            sums = [np.add.reduceat(flags, cuts), np.add.reduceat(batch.sizes * flags, cuts)]
            self._hits.setdefault(policy, []).append(np.stack(sums))

    def counts(self, policy: int, unbounded: Counts | None = None) -> Counts:
        warmup, workload = self._experiment.warmup, self._experiment.workload
        if warmup and not self._starts:
            raise PredictionError(
                f"a warm-up of {warmup:,} leaves none of the {warmup - self._warming:,} requests "
                "to count; give a smaller one"
            )
        start, end = float(self._starts[0][0]) if warmup else 0.0, self._duration()
        multiples = self._multiples(self._window())
        bounds = np.concatenate([[start], multiples[multiples > start], [end]])
        sums = np.zeros((4, len(bounds) - 1), dtype=np.int64)
        if self._starts:
            windows = bounds[:-1].searchsorted(np.concatenate(self._starts), side="right") - 1
            stretches = np.vstack([np.hstack(self._totals), np.hstack(self._hits[policy])])
            np.add.at(sums.T, windows, stretches.T)
        requests, volume, hits, saved = sums
        return Counts(bounds, requests, hits, volume, saved, workload.sized, unbounded)

    def _possible_bounds(self) -> Floats:
        windows = [self._window()]
        if isinstance(self._experiment.workload, Stream) and not self._experiment.window:
            whole = not self._experiment.workload.timed
            while windows[-1] <= self._last_time:
                windows.append(default_window(windows[-1] * 60, whole=whole))
        return np.concatenate([[0.0], *map(self._multiples, windows)])

    def _multiples(self, window: float) -> Floats:
        return np.arange(1, math.ceil(self._duration() / window - 1e-9)) * float(window)

    def _window(self) -> float:
        whole = not self._experiment.workload.timed
        return self._experiment.window or default_window(self._duration(), whole=whole)

    def _duration(self) -> float:
        if isinstance(self._experiment.workload, Stream):
            return math.floor(self._last_time) + 1
        return self._experiment.duration
