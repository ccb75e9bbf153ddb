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
)
from .helpers.guard import Attempt, Shortfall, by_message_passing, fallback_on, guarded

# The link comes first: an OFDM symbol that falls so far short is solved with less shaping, or none.
_FOR_LESS_SHAPING = Shortfall(of_aim=0.4, of_rounding=0)
_FOR_NO_SHAPING = Shortfall(of_aim=0.7, of_rounding=0)
_LEAST_TAPS, _MOST_COARSENESS = 3, 0.19  # for the quick presets
_RUNS_PER_COARSENESS, _MOST_RUNS = 48, 10


def prepare(
    problem: Problem, iterations: int | None, shaping: float, fallback: bool | None
) -> AnsweringSolver:
    coupling = coupling_of(problem)

    def attempt(settings: AmpSettings) -> Attempt:
        if iterations:
            settings = settings._replace(iterations=iterations)
        return Attempt(by_message_passing(problem, settings), shaping=settings.shaping)

    def ladder(quick: AmpSettings, careful: AmpSettings) -> list[Attempt]:
        busy = partial(_suits_quick, problem)
        if iterations:  # no second try, so that the answer is that of so many steps
            roomy = attempt(careful)._replace(suits=lambda S: ~busy(S))
            return [attempt(quick)._replace(suits=busy), roomy]
        return [attempt(quick)._replace(suits=busy), attempt(careful)]

    quick = preset("ofdm" if problem.grid else "flat", problem, coupling)
    careful = _careful(problem, coupling)
    attempts = ladder(quick, careful)
    if not iterations:
        attempts.append(attempt(patient(careful)))
    if not iterations if fallback is None else fallback:
        attempts.append(fallback_on(problem, falm.default_solver(problem)))
    if shaping:
        weight = spectral_shaping.weight_in_use(problem, shaping)
        with_all = ladder(*spectral_shaping.settings_for(problem, coupling, weight))
        _, with_less = spectral_shaping.settings_for(problem, coupling, weight / 3)
        without = [each._replace(after=_FOR_NO_SHAPING) for each in attempts]
        attempts = [*with_all, attempt(with_less)._replace(after=_FOR_LESS_SHAPING), *without]
    return guarded(problem, coupling, attempts)


def _coarseness(problem: Problem) -> float:
    """How large the errors of rounding are, beside the decision regions."""
    return problem.load * math.sin(math.pi / problem.phases) / problem.constellation.spacing


def _suits_quick(problem: Problem, S: np.ndarray) -> np.ndarray:
    """In OFDM, the quick preset also counts on echoes, which spread each symbol over more signs."""
    has_few_echoes = bool(problem.grid) and problem.tap_count < _LEAST_TAPS
    return is_busy(problem, S) & (not has_few_echoes and _coarseness(problem) <= _MOST_COARSENESS)


def _careful(problem: Problem, coupling: Coupling) -> AmpSettings:
    if problem.grid:
        is_qam = problem.constellation.needs_gain
        settings = preset("careful ofdm" if is_qam else "careful", problem, coupling)
        # Each sign reaches so many receptions. With few, the signal's peaks make it oscillate.
        return patient(settings) if problem.users * problem.tap_count < FEW_USERS else settings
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
