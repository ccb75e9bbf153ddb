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

Verdicts = tuple[np.ndarray, np.ndarray, np.ndarray]  # the answers, their aims and their scores
# It takes the symbols, their frames and their aims. An aim of 0 asks for one to be set.
Judged = Callable[[np.ndarray, np.ndarray, np.ndarray], Verdicts]


class Shortfall(NamedTuple):
    """An answer is poor if its score lies under its aim by more than both of these."""

    of_aim: float
    of_rounding: float  # that is the error in a depth if K antennas are rounded at random


DOUBTFUL = Shortfall(of_aim=0.05, of_rounding=0.5)
POOR = Shortfall(of_aim=0.07, of_rounding=1.0)
_MOST_COUPLING = 2.0  # times that of a Rayleigh channel
_MOST_CORRELATION = 0.9


class Attempt(NamedTuple):
    solve: Judged
    after: Shortfall = DOUBTFUL  # of the best answer so far, for a vector to get this attempt
    suits: Callable[[np.ndarray], np.ndarray] | None = None  # flags for symbol vectors; else all
    is_fallback: bool = False  # whether it is another method
    shaping: float = 0.0


def by_message_passing(problem: Problem, settings: AmpSettings) -> Judged:
    return lambda S, frames, aims: native.amp_tabu(problem, S, frames, settings, aims)


def fallback_on(problem: Problem, solve: Solver) -> Attempt:
    def judged(S: np.ndarray, frames: np.ndarray, aims: np.ndarray) -> Verdicts:
        return native.judge(problem, S, frames, solve(S, frames), aims)

    return Attempt(judged, after=POOR, is_fallback=True)


def guarded(problem: Problem, coupling: Coupling, attempts: Sequence[Attempt]) -> AnsweringSolver:
    """Each vector begins with the first attempt that suits it, and keeps its best answer."""
    roundings = _roundings(problem, coupling)
    width = problem.antennas * (problem.grid.size if problem.grid else 1)
    is_fallback = np.array([attempt.is_fallback for attempt in attempts])
    weights = np.array([attempt.shaping for attempt in attempts])

    def solve(S: np.ndarray, frames: np.ndarray) -> Answers:
        X = np.empty((len(S), width), np.complex64)
        aims, scores = np.zeros(len(S), np.float32), np.full(len(S), -np.inf)
        winners = np.full(len(S), -1)
        for place, attempt in enumerate(attempts):
            of_aim, of_rounding = attempt.after
            is_due = ~(aims - scores <= np.maximum(of_aim * aims, of_rounding * roundings[frames]))
            if attempt.suits and is_due.any():
                is_due &= attempt.suits(S)
            due = np.flatnonzero(is_due)
            if not len(due):
                continue
            if len(due) == len(S) and (winners < 0).all():  # the usual case, which needs no copies
                X, aims, scores = attempt.solve(S, frames, aims)
                winners[:] = place
                continue
            answers, aims[due], new_scores = attempt.solve(S[due], frames[due], aims[due])
            is_better = (winners[due] < 0) | (new_scores > np.nan_to_num(scores[due], nan=-np.inf))
            better = due[is_better]
            X[better], scores[better] = answers[is_better], new_scores[is_better]
            winners[better] = place
        return Answers(X, is_fallback[winners], weights[winners], weights[winners] < weights[0])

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
