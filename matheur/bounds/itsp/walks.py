"""The exact method for a few nodes: walks in the order of their relaxed cost, each priced by its linear programme."""

import functools
import heapq
import math

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

from matheur.bounds.itsp.splitting import best_split
from matheur.bounds.tree import cutoff
from matheur.core.run import Run
from matheur.heuristics.itsp.stays import path_of
from matheur.instances.itsp.workpiece import IntermittentTSP

_MOST_STATES = 200_000
_MOST_OPEN = 2_000_000
_MOST_STAYS = 100
Counts = tuple[int, ...]
Walk = tuple[int, ...]


def few_enough(piece: IntermittentTSP) -> bool:
    states = np.log(piece.cool_stays + 1).sum() + math.log(piece.n) * (1 + piece.closed)
    return states < math.log(_MOST_STATES) and piece.cool_stays.sum() < _MOST_STAYS


class _Walks:
    def __init__(self, piece: IntermittentTSP) -> None:
        self.piece, self.legs, self.enough = piece, piece.legs.tolist(), piece.cool_stays.tolist()
        shortest = floyd_warshall(csgraph_from_dense(piece.legs, null_value=None))
        np.fill_diagonal(shortest, np.inf)
        np.fill_diagonal(shortest, (shortest + shortest.T).min(axis=1))
        self.shortest = shortest.tolist()
        self.to_go = functools.cache(self._to_go)

    def counted(self, counts: Counts, node: int) -> Counts:
        return (*counts[:node], min(self.enough[node], counts[node] + 1), *counts[node + 1 :])

    def to_stop(self, counts: Counts) -> float:
        limit = self.piece.max_temperature
        waits = (
            max(0.0, work - limit * count) for work, count in zip(self.piece.processing.tolist(), counts, strict=True)
        )
        return sum(waits) if all(counts) else math.inf

    def _to_go(self, node: int, counts: Counts, home: int) -> float:
        """The least relaxed travel and waiting that is still to come. `home` is −1 for an open path."""
        best = self.to_stop(counts) + (0.0 if home in (-1, node) else self.shortest[node][home])
        for other, leg in enumerate(self.shortest[node]):
            if counts[other] < self.enough[other] and leg < best:
                best = min(best, leg + self.to_go(other, self.counted(counts, other), home))
        return best

    def entry(self, walk: Walk, counts: Counts, travel: float) -> tuple[float, bool, Walk, Counts, float]:
        counts = self.counted(counts, walk[-1])
        return travel + self.to_go(walk[-1], counts, walk[0] if self.piece.closed else -1), False, walk, counts, travel


def enumerate_walks(piece: IntermittentTSP, run: Run) -> None:
    walks, work, mirrored = _Walks(piece), float(piece.processing.sum()), piece.symmetric and not piece.closed
    heap = sorted(walks.entry((node,), (0,) * piece.n, 0.0) for node in range(piece.n))
    while heap and work + heap[0][0] < cutoff(run):
        if run.stopped or len(heap) > _MOST_OPEN or len(heap[0][2]) > 2 * _MOST_STAYS:
            return
        run.offer_bound(work + heap[0][0])
        _, ended, walk, counts, travel = heapq.heappop(heap)
        if ended:
            if (split := best_split(piece, walk, run)) is None:
                return
            if work + travel + split[0] < cutoff(run):
                run.offer(path_of(piece, walk, split[1]))
            continue
        whole = travel + piece.closed * walks.legs[walk[-1]][walk[0]]
        # Cooling is the same backwards in time, so of a path and its mirror image one is enough.
        entries = [] if mirrored and walk > walk[::-1] else [(whole + walks.to_stop(counts), True, walk, counts, whole)]
        for node, leg in enumerate(walks.legs[walk[-1]]):
            if node != walk[-1] and (piece.processing[node] or not counts[node]):
                entries.append(walks.entry((*walk, node), counts, travel + leg))
        for entry in entries:
            if work + entry[0] < cutoff(run):
                heapq.heappush(heap, entry)
    run.offer_bound(run.objective or 0.0)
