"""amp, approximate message passing: amp-tabu without its search, so that it can solve OFDM."""

import math
from functools import partial

import numpy as np

from .. import gain
from ..answers import AnsweringSolver
from ..method import Method, count_option, flag_option, real_option
from ..problem import Problem
from . import falm
from .helpers import shaping as spectral_shaping
from .helpers.amp_settings import (
    FEW_USERS,
    AmpSettings,
    Coupling,
    coupling_of,
    is_busy,
    patient,
    preset,
    steadied,
)
from .helpers.guard import (
    Attempt,
    by_message_passing,
    fallback_on,
    guarded,
    has_a_depth_under,
    is_doubtful,
    never,
    wants_fallback,
)

# The link comes first. An OFDM symbol with a depth under these shares of its aim is solved again,
# with less shaping or with none.
_FOR_LESS_SHAPING, _FOR_NO_SHAPING = 0.2, 0.1
_LEAST_TAPS, _MOST_COARSENESS = 3, 0.19  # for the quick presets
_NARROW_WEDGES = 0.3  # the coarseness times the coupling
_NARROW_ORDER = 32  # from which the wedges count as narrow on any channel
_NARROW_CORRELATION = 0.8  # of two users, who then leave each other little room
_RUNS_PER_COARSENESS, _MOST_RUNS, _LEAST_PATIENT_RUNS = 48, 10, 3


def prepare(
    problem: Problem, iterations: int | None, shaping: float, fallback: bool | None
) -> AnsweringSolver:
    coupling = coupling_of(problem)
    quick = preset("ofdm" if problem.grid else "flat", problem, coupling)
    careful = _careful(problem, coupling)
    attempts = _first_attempts(problem, quick, careful, iterations)
    if not iterations:
        runs = 1 if problem.grid else max(careful.runs, _LEAST_PATIENT_RUNS)
        attempts.append(_attempt(problem, patient(careful)._replace(runs=runs), None))
    if wants_fallback(fallback, iterations):
        attempts.append(fallback_on(problem, falm.default_solver(problem)))
    if shaping:
        without_shaping = [x._replace(when=has_a_depth_under(_FOR_NO_SHAPING)) for x in attempts]
        attempts = _shaped_attempts(problem, coupling, shaping, iterations) + without_shaping
    return guarded(problem, coupling, attempts)


def _attempt(problem: Problem, settings: AmpSettings, iterations: int | None) -> Attempt:
    settings = settings._replace(iterations=iterations or settings.iterations)
    return Attempt(by_message_passing(problem, settings), shaping=settings.shaping)


def _first_attempts(
    problem: Problem, quick: AmpSettings, careful: AmpSettings, iterations: int | None
) -> list[Attempt]:
    first = _attempt(problem, quick, iterations)._replace(suits=partial(_suits_quick, problem))
    second = _attempt(problem, careful, iterations)
    # Given steps, a vector gets no second try, so that its answer is that of so many steps.
    return [first, second._replace(when=never) if iterations else second]


def _shaped_attempts(
    problem: Problem, coupling: Coupling, shaping: float, iterations: int | None
) -> list[Attempt]:
    weight = spectral_shaping.weight_in_use(problem, shaping)
    with_all = spectral_shaping.settings_for(problem, coupling, weight)
    _, with_less = spectral_shaping.settings_for(problem, coupling, weight / 3)
    is_shallow = has_a_depth_under(_FOR_LESS_SHAPING)
    quick, careful = _first_attempts(problem, *with_all, iterations)
    if not iterations:  # the weight gives way only after a careful try
        careful = careful._replace(when=lambda *best: is_doubtful(*best) | is_shallow(*best))
    return [quick, careful, _attempt(problem, with_less, iterations)._replace(when=is_shallow)]


def _coarseness(problem: Problem) -> float:
    """How large the errors of rounding are, beside the decision regions."""
    return problem.load * math.sin(math.pi / problem.phases) / problem.constellation.spacing


def _suits_quick(problem: Problem, S: np.ndarray) -> np.ndarray:
    """In OFDM, the quick preset also counts on echoes, which spread each symbol over more signs."""
    has_few_echoes = bool(problem.grid) and problem.tap_count < _LEAST_TAPS
    return is_busy(problem, S) & (not has_few_echoes and _coarseness(problem) <= _MOST_COARSENESS)


def _careful(problem: Problem, coupling: Coupling) -> AmpSettings:
    if problem.grid:
        if problem.constellation.needs_gain:
            return steadied(problem, preset("careful ofdm", problem, coupling))
        settings = steadied(problem, preset("careful", problem, coupling))
        # Narrow wedges take a longer and finer run, where a flat link would get more runs.
        are_narrow = _coarseness(problem) * coupling.largest > _NARROW_WEDGES
        are_narrow |= problem.constellation.order >= _NARROW_ORDER
        are_narrow |= coupling.closest > _NARROW_CORRELATION
        return settings._replace(
            iterations=settings.iterations * np.where(are_narrow, 3, 1),
            variance_floor=settings.variance_floor * np.where(are_narrow, 0.1, 1),
        )
    # With few users or small regions, a run's result is much a matter of luck, so it gets several.
    runs = min(_RUNS_PER_COARSENESS * _coarseness(problem), _MOST_RUNS)
    runs *= min(4 / problem.users, 1)
    return preset("careful", problem, coupling)._replace(runs=math.ceil(runs))


def target_gains(problem: Problem) -> np.ndarray:
    if not problem.grid:
        return gain.deliverable(problem, share=0.97)
    has_room = problem.users >= FEW_USERS and problem.load <= 0.12
    return gain.deliverable(problem, share=1.015 if has_room else 1.0)


METHOD = Method(
    "amp",
    prepare,
    {
        "iterations": count_option(None),
        "shaping": real_option(0.0, 0, 1e6),
        "fallback": flag_option(None),
    },
    ofdm=True,
    finer_dacs=True,
    target_gains=target_gains,
    own_backoff_db=spectral_shaping.backoff_db,
    check=spectral_shaping.check,
)
