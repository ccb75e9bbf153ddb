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
from .polish import polish


class Judged(NamedTuple):
    """Each has a row for each vector."""

    X: np.ndarray
    aims: np.ndarray
    scores: np.ndarray
    least_depths: np.ndarray


class Allowance(NamedTuple):
    """What the guard knows of each vector's channel."""

    rounding: np.ndarray  # the error in a depth that no answer can avoid
    are_users_alike: np.ndarray  # so nearly parallel, that message passing cannot be trusted


# It takes the symbols, their frames and their best answers so far. With none, the aims are 0.
JudgedSolver = Callable[[np.ndarray, np.ndarray, Judged], Judged]
Test = Callable[[Judged, Allowance], np.ndarray]  # flags the answers that need another attempt

_WORTH_A_CHANGE = 0.02  # of the aim, that a fallback or less shaping must add to the score
_MOST_COUPLING = 2.0  # times that of a Rayleigh channel
_MOST_CORRELATION = 0.9
_MOST_POWER_RATIO = 6.0  # of the strongest user over the weakest


def is_doubtful(best: Judged, allowance: Allowance) -> np.ndarray:
    allowed = np.clip(allowance.rounding / 2, 0.05 * best.aims, 0.4 * best.aims)
    return best.aims - best.scores > allowed


def is_poor(best: Judged, allowance: Allowance) -> np.ndarray:
    return best.aims - best.scores > np.maximum(0.07 * best.aims, allowance.rounding)


def is_poor_or_unsure(best: Judged, allowance: Allowance) -> np.ndarray:
    """With users who are alike, all depths may be too small together, which no score shows."""
    return is_poor(best, allowance) | allowance.are_users_alike


def has_a_depth_under(share_of_aim: float) -> Test:
    return lambda best, _: best.least_depths < share_of_aim * best.aims


def never(best: Judged, allowance: Allowance) -> np.ndarray:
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
    return lambda S, frames, best: Judged(*native.amp_tabu(problem, S, frames, settings, best.aims))


def fallback_on(problem: Problem, solve: Solver) -> Attempt:
    def judged(S: np.ndarray, frames: np.ndarray, best: Judged) -> Judged:
        return Judged(*native.judge(problem, S, frames, solve(S, frames), best.aims))

    return Attempt(judged, when=is_poor, is_fallback=True)


def by_searching_on(problem: Problem) -> JudgedSolver:
    """Among all the signs, from the best answer so far."""

    def judged(S: np.ndarray, frames: np.ndarray, best: Judged) -> Judged:
        X = polish(problem, S, frames, best.X)
        return Judged(*native.judge(problem, S, frames, X, best.aims))

    return judged


def guarded(problem: Problem, coupling: Coupling, attempts: Sequence[Attempt]) -> AnsweringSolver:
    """Each vector begins with the first attempt that suits it, and keeps its best answer."""
    by_frame = _allowances(problem, coupling)
    width = problem.antennas * (problem.grid.size if problem.grid else 1)
    is_fallback = np.array([attempt.is_fallback for attempt in attempts])
    weights = np.array([attempt.shaping for attempt in attempts])

    def solve(S: np.ndarray, frames: np.ndarray) -> Answers:
        best = Judged(np.empty((len(S), width), np.complex64), *np.zeros((3, len(S)), np.float32))
        winners = np.full(len(S), -1)  # each vector's best attempt; -1 before its first
        allowance = Allowance(*(each[frames] for each in by_frame))
        for place, attempt in enumerate(attempts):
            is_open = (winners < 0) | np.isnan(best.scores)  # a run that diverged has no score
            best.aims[is_open] = 0  # asks the judge to work the aim out
            is_due = is_open | attempt.when(best, allowance)
            if attempt.suits and is_due.any():
                is_due &= attempt.suits(S)
            if not is_due.any():
                continue
            if (is_due & is_open).all():  # the usual case, which needs no copies
                best = attempt.solve(S, frames, best)
                winners[:] = place
                continue
            due = np.flatnonzero(is_due)
            new = attempt.solve(S[due], frames[due], Judged(*(each[due] for each in best)))
            to_beat = best.scores[due]
            is_less_shaped = attempt.shaping < weights.max()
            if attempt.is_fallback or is_less_shaped:
                to_beat = to_beat + _WORTH_A_CHANGE * new.aims
            is_better = is_open[due] | (new.scores > to_beat)
            for kept, found in zip(best, new, strict=True):
                kept[due[is_better]] = found[is_better]
            winners[due[is_better]] = place
        used = weights[winners]
        return Answers(best.X, is_fallback[winners], used, is_less_shaped=used < weights.max())

    return solve


def _allowances(problem: Problem, coupling: Coupling) -> Allowance:
    """For each frame. The rounding is that of K antennas at random, as the weak users see it.

    With few users, a good answer comes far closer to its aim. Users who are alike or of very
    unequal power get no allowance, as a better search gains much for them.
    """
    has_channel = coupling.powers > 0
    weakness = np.divide(1, coupling.powers, out=np.zeros(has_channel.shape), where=has_channel)
    row_norm = has_channel.sum(axis=1) / np.maximum(weakness.sum(axis=1), 1e-30) / 2  # squared
    at_random = np.sqrt(4 * row_norm * problem.load) * math.sin(math.pi / problem.phases)
    coupling_of_rayleigh = (1 + math.sqrt(problem.users / problem.antennas)) ** 2
    are_alike = coupling.largest >= _MOST_COUPLING * coupling_of_rayleigh
    are_alike |= coupling.closest >= _MOST_CORRELATION
    rounding = at_random * min(problem.users / FEW_USERS, 1)
    are_unequal = coupling.powers.max(axis=1) * weakness.max(axis=1) > _MOST_POWER_RATIO
    return Allowance(np.where(are_alike | are_unequal, 0, rounding), are_alike)
