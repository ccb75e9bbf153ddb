"""Judges transmit vectors by their noiseless receptions, and tries other solvers on poor ones."""

from collections.abc import Sequence

import numpy as np

from ....bindings import native
from ... import ofdm_layout
from ...problem import Problem, Solver

# A Gaussian tail near a BER of 1e-4 falls by e^10 over the typical margin.
_TAIL_SLOPE = 10.0


def margins(problem: Problem, S: np.ndarray, frames: np.ndarray, X: np.ndarray) -> np.ndarray:
    """A row for each vector, with the margin of each of its symbols; inf for an idle one."""
    sent = native.quantise(X, (2 * problem.antennas) ** -0.5, problem.phases)
    symbols, received = ofdm_layout.symbols_and_receptions(problem, S, frames, sent)
    gains = 1.0 if problem.gains is None else problem.gains[frames, None, None]
    found = problem.constellation.margins(received, symbols, gains).reshape(len(S), -1)
    if not problem.constellation.needs_gain:
        return found
    # An outermost point that overshoots is no better than one that is hit.
    at_centre = _aims(problem, frames, found)[:, None]
    return np.where(np.isfinite(found), np.minimum(found, 1.05 * at_centre), np.inf)


def _aims(problem: Problem, frames: np.ndarray, found: np.ndarray) -> np.ndarray:
    """The margin that each vector should have. In PSK, what most of its symbols do have."""
    constellation = problem.constellation
    if constellation.needs_gain:
        assert problem.gains is not None
        return problem.gains[frames] * constellation.spacing / 2
    active = np.isfinite(found).sum(axis=1)
    middle = np.sort(abs(found), axis=1)[np.arange(len(found)), active // 3]
    return np.where(active > 0, middle + 1e-12, 1.0)


def _quality(found: np.ndarray, aims: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The one margin that would give a vector's error rate, as a share of its aim."""
    shares = np.minimum(found / aims[:, None], 1e3)
    least = shares.min(axis=1)
    terms = np.exp(slopes[:, None] * (least[:, None] - shares))
    active = np.maximum(np.isfinite(found).sum(axis=1), 1)
    return least - np.log(terms.sum(axis=1) / active) / slopes


def improved(
    problem: Problem,
    S: np.ndarray,
    frames: np.ndarray,
    X: np.ndarray,
    others: Sequence[tuple[Solver, float]],
    winners: np.ndarray | None = None,
) -> np.ndarray:
    """The best of X and the answers of other solvers.

    Each solver comes with a quality, and gets the vectors whose best so far is under that.
    Where another solver's answer is taken, `winners` gets that solver's place in `others`.
    """
    found = margins(problem, S, frames, X)
    aims = _aims(problem, frames, found)
    # A vector that stays far from its aim is used at a higher SNR, where the tail is steeper.
    slopes = np.full(len(S), _TAIL_SLOPE)
    slopes /= _quality(found, aims, slopes).clip(0.5, 1) ** 2
    best = _quality(found, aims, slopes)
    for place, (solve, enough) in enumerate(others):
        poor = np.flatnonzero(best < enough)
        if not len(poor):
            continue
        other = solve(S[poor], frames[poor])
        found = margins(problem, S[poor], frames[poor], other)
        quality = _quality(found, aims[poor], slopes[poor])
        is_better = quality > best[poor]
        X[poor[is_better]] = other[is_better]
        best[poor[is_better]] = quality[is_better]
        if winners is not None:
            winners[poor[is_better]] = place
    return X
