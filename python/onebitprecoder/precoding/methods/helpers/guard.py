"""The guard of amp and amp-tabu: it judges each answer, and gives a poor one to the next attempt.

An answer's *score* is the one depth inside the decision edges that would give its error rate, and
its *aim* is the depth that it should have. lib/solvers/judge-inl.h works both out.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ....bindings import native
from ...answers import AnsweringSolver, Answers
from ...problem import Problem, Solver
from .amp_settings import FEW_USERS, AmpSettings, Coupling


class Judged(NamedTuple):
    """Each has a row for each vector."""

    X: np.ndarray
    aims: np.ndarray
    scores: np.ndarray
    least_depths: np.ndarray


# It takes the symbols, their frames and their aims. An aim of 0 asks for one to be set.
JudgedSolver = Callable[[np.ndarray, np.ndarray, np.ndarray], Judged]
# It flags the answers that need another attempt, given the rounding of each: the error in a depth
# if K antennas are rounded at random.
Test = Callable[[Judged, np.ndarray], np.ndarray]

_WORTH_A_CHANGE = 0.02  # of the aim, that a fallback or less shaping must add to the score
_MOST_COUPLING = 2.0  # times that of a Rayleigh channel
_MOST_CORRELATION = 0.9


def is_doubtful(best: Judged, roundings: np.ndarray) -> np.ndarray:
    return best.aims - best.scores > np.maximum(0.05 * best.aims, roundings / 2)


def is_poor(best: Judged, roundings: np.ndarray) -> np.ndarray:
    return best.aims - best.scores > np.maximum(0.07 * best.aims, roundings)


def has_a_depth_under(share_of_aim: float) -> Test:
    return lambda best, _: best.least_depths < share_of_aim * best.aims


def never(best: Judged, roundings: np.ndarray) -> np.ndarray:
    """For an attempt that only the vectors with no answer get."""
    return np.zeros(len(best.X), bool)


class Attempt(NamedTuple):
    solve: JudgedSolver
    when: Test = is_doubtful  # of a vector's best answer so far
    suits: Callable[[np.ndarray], np.ndarray] | None = None  # flags for symbol vectors; else all
    is_fallback: bool = False  # whether it is another method
    shaping: float = 0.0


def wants_fallback(fallback: bool | None, iterations: int | None) -> bool:
    """From the two options. Whoever sets the steps wants to see what they give."""
    return not iterations if fallback is None else fallback


def by_message_passing(problem: Problem, settings: AmpSettings) -> JudgedSolver:
    return lambda S, frames, aims: Judged(*native.amp_tabu(problem, S, frames, settings, aims))


def fallback_on(problem: Problem, solve: Solver) -> Attempt:
    def judged(S: np.ndarray, frames: np.ndarray, aims: np.ndarray) -> Judged:
        return Judged(*native.judge(problem, S, frames, solve(S, frames), aims))

    return Attempt(judged, when=is_poor, is_fallback=True)


def guarded(problem: Problem, coupling: Coupling, attempts: Sequence[Attempt]) -> AnsweringSolver:
    """Each vector begins with the first attempt that suits it, and keeps its best answer."""
    roundings = _roundings(problem, coupling)
    width = problem.antennas * (problem.grid.size if problem.grid else 1)
    is_fallback = np.array([attempt.is_fallback for attempt in attempts])
    weights = np.array([attempt.shaping for attempt in attempts])

    def solve(S: np.ndarray, frames: np.ndarray) -> Answers:
        best = Judged(np.empty((len(S), width), np.complex64), *np.zeros((3, len(S)), np.float32))
        winners = np.full(len(S), -1)  # each vector's best attempt; -1 before its first
        for place, attempt in enumerate(attempts):
            is_open = (winners < 0) | np.isnan(best.scores)
            is_due = is_open | attempt.when(best, roundings[frames])
            if attempt.suits and is_due.any():
                is_due &= attempt.suits(S)
            if not is_due.any():
                continue
            if (is_due & is_open).all():  # the usual case, which needs no copies
                best, winners[:] = attempt.solve(S, frames, np.zeros(len(S))), place
                continue
            due = np.flatnonzero(is_due)
            new = attempt.solve(S[due], frames[due], np.where(is_open, 0, best.aims)[due])
            is_not_as_asked = attempt.is_fallback or attempt.shaping < weights.max()
            to_beat = best.scores[due] + is_not_as_asked * _WORTH_A_CHANGE * new.aims
            is_better = is_open[due] | (new.scores > to_beat)
            for kept, found in zip(best, new, strict=True):
                kept[due[is_better]] = found[is_better]
            winners[due[is_better]] = place
        used = weights[winners]
        return Answers(best.X, is_fallback[winners], used, is_less_shaped=used < weights.max())

    return solve


def _roundings(problem: Problem, coupling: Coupling) -> np.ndarray:
    """For each frame, at its weak users. Finer DACs round less coarsely.

    With few users, a good answer comes far closer to its aim than random rounding would. Users
    who are nearly parallel get no allowance, as message passing counts on their being apart.
    """
    has_channel = coupling.powers > 0
    weakness = np.divide(1, coupling.powers, out=np.zeros(has_channel.shape), where=has_channel)
    powers = has_channel.sum(axis=1) / np.maximum(weakness.sum(axis=1), 1e-30)
    at_random = np.sqrt(2 * problem.load * powers) * math.sin(math.pi / problem.phases)
    coupling_of_rayleigh = (1 + math.sqrt(problem.users / problem.antennas)) ** 2
    are_apart = coupling.largest < _MOST_COUPLING * coupling_of_rayleigh
    are_apart &= coupling.closest < _MOST_CORRELATION
    return at_random * min(problem.users / FEW_USERS, 1) * are_apart
