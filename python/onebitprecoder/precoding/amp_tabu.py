"""amp-tabu: reinforced message passing, then a tabu search. docs/amp-tabu.md derives it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .. import checks
from ..bindings import native
from . import falm
from .method import Method, Option, Problem, Solver, count_option


class Effort(NamedTuple):
    """The kernel's arguments, in its order."""

    runs: int
    iterations: int
    damping: float
    strength: float
    reinforcement: float
    variance_floor: float
    candidates: int
    flips: int


EFFORTS = {
    "fast": Effort(1, 20, 0.77, 1.38, 0.62, 0.005, 64, 24),
    "balanced": Effort(1, 50, 0.36, 1.75, 0.47, 0.018, 96, 250),
    "best": Effort(2, 50, 0.36, 1.75, 0.47, 0.018, 128, 3500),
}
_POLISH_FLIPS = 250
# Message passing oscillates once the damping times the channel's spread passes about this.
_STABLE = 2.2
# A vector past either limit gets a second answer. Low coherence means that nearly parallel users
# pull against each other; a large shortfall, that the iteration diverged all the same.
_LEAST_COHERENCE, _MOST_SHORTFALL = 0.09, 5.0


def polish(problem: Problem, S: np.ndarray, starts: list[np.ndarray]) -> np.ndarray:
    """Searches on from each of the (T, N) starts, and keeps the best for each vector."""
    return problem.kernel(native.polish, starts, _POLISH_FLIPS)(S)


def _spread(problem: Problem) -> float:
    """A close upper bound on the largest eigenvalue of the users' correlation matrix."""
    C = native.multiply(problem.H.conj(), problem.H, problem.team)
    scale = 1 / np.sqrt(C.real.diagonal() + np.float32(1e-20))
    C *= np.outer(scale, scale)
    for _ in range(3):
        C = native.multiply(C.conj(), C, problem.team)
    return float(np.square(C.view(np.float32), dtype=float).sum()) ** (1 / 16)


def _stabilised(plan: Effort, spread: float) -> Effort:
    """More damping where the channel needs it, and more steps to make up for that."""
    if plan.damping * spread <= _STABLE:
        return plan
    calm, damping = EFFORTS["balanced"], _STABLE / spread
    steps = round(plan.iterations * min(plan.damping / damping, 20))
    if damping < 0.5:  # the schedules that suit heavy damping
        plan = calm._replace(runs=plan.runs, candidates=plan.candidates, flips=plan.flips)
    return plan._replace(damping=damping, iterations=steps)


def prepare(problem: Problem, effort: str, iterations: int | None, flips: int | None) -> Solver:
    spread = _spread(problem)
    plan, calm = _stabilised(EFFORTS[effort], spread), _stabilised(EFFORTS["balanced"], spread)
    plan = plan._replace(iterations=iterations or plan.iterations, flips=flips or plan.flips)

    def rescue(S: np.ndarray) -> np.ndarray:
        solve = falm.default_solver(problem)
        if plan.damping > calm.damping:  # more damping may do, at a sixth of FALM's time
            solve = _guarded(problem, calm, solve)
        return solve(S)

    return _guarded(problem, plan, rescue)


def _guarded(problem: Problem, plan: Effort, rescue: Solver) -> Solver:
    kernel = problem.kernel(native.amp_tabu, *plan)

    def solve(S: np.ndarray) -> np.ndarray:
        X, coherence, shortfall = kernel(S)
        doubtful = ~((coherence > _LEAST_COHERENCE) & (shortfall < _MOST_SHORTFALL))
        if doubtful.any():
            S = S[doubtful]
            X[doubtful] = polish(problem, S, [rescue(S), X[doubtful]])
        return X

    return solve


METHOD = Method(
    "amp-tabu",
    prepare,
    {
        "effort": Option("balanced", partial(checks.choice, allowed=EFFORTS)),
        "iterations": count_option(None),
        "flips": count_option(None, 10_000_000),
    },
)
