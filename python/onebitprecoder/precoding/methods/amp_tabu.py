"""amp-tabu: approximate message passing, then a tabu search. docs/amp-tabu.md derives it."""

from functools import partial

import numpy as np

from ... import checks
from .. import gain
from ..answers import AnsweringSolver
from ..method import Method, Option, count_option, flag_option, real_option
from ..problem import Problem
from . import falm
from .helpers.amp_settings import AmpSettings, Coupling, coupling_of, is_busy, patient, preset
from .helpers.guard import (
    Attempt,
    by_message_passing,
    by_searching_on,
    fallback_on,
    guarded,
    is_poor,
    is_poor_or_unsure,
    never,
    wants_fallback,
)
from .helpers.polish import polish

EFFORTS = ("fast", "balanced", "best")
_ANTENNAS_FOR_ONE_RUN = 32  # a smaller array gets more careful runs, which cost little there
_FLIPS_OF_BEST = 24_000
_SEARCH = ("runs", "candidates", "flips", "quick_flips", "smoothness", "tail_slope", "quick_share")


def prepare(
    problem: Problem,
    effort: str,
    iterations: int | None,
    flips: int | None,
    sharpness: float | None,
    fallback: bool | None,
) -> AnsweringSolver:
    coupling = coupling_of(problem)

    def attempt(settings: AmpSettings) -> Attempt:
        settings = _with_options(settings, iterations, flips, sharpness)
        return Attempt(by_message_passing(problem, settings))

    usual = _settings_for(effort, problem, coupling)
    if problem.constellation.needs_gain:
        careful = preset("careful", problem, coupling)
        second = careful._replace(**{name: getattr(usual, name) for name in _SEARCH})
        second = second._replace(runs=max(usual.runs, _ANTENNAS_FOR_ONE_RUN // problem.antennas))
        attempts = [attempt(usual)._replace(suits=partial(is_busy, problem)), attempt(second)]
        if iterations:  # no second try, so that the answer is that of so many steps
            attempts[1] = attempts[1]._replace(when=never)
    else:
        second = _settings_for("balanced", problem, coupling)
        attempts = [attempt(usual)]
    if not iterations:
        attempts.append(attempt(patient(second)._replace(runs=3))._replace(when=is_poor))
        attempts.append(Attempt(by_searching_on(problem), when=is_poor_or_unsure))
    if wants_fallback(fallback, iterations):
        by_falm = fallback_on(problem, partial(_by_falm_and_search, problem))
        attempts.append(by_falm._replace(when=is_poor_or_unsure))
    return guarded(problem, coupling, attempts)


def _by_falm_and_search(problem: Problem, S: np.ndarray, frames: np.ndarray) -> np.ndarray:
    return polish(problem, S, frames, falm.default_solver(problem)(S, frames))


def _settings_for(effort: str, problem: Problem, coupling: Coupling) -> AmpSettings:
    settings = preset("fast" if effort == "fast" else "balanced", problem, coupling)
    is_qam = problem.constellation.needs_gain
    if effort == "best" and is_qam:
        smoothness = 0.8 * settings.smoothness
        return settings._replace(runs=3, quick_flips=_FLIPS_OF_BEST, smoothness=smoothness)
    if effort == "best":
        steps = np.rint(0.68 * settings.iterations)
        return settings._replace(
            iterations=steps, runs=3, candidates=104, flips=60, quick_flips=_FLIPS_OF_BEST
        )
    # A small array has few states to search.
    useful_flips = (30 if problem.phases == 4 else 100) * problem.antennas
    return settings._replace(quick_flips=min(settings.quick_flips, useful_flips))


def _with_options(
    settings: AmpSettings, iterations: int | None, flips: int | None, sharpness: float | None
) -> AmpSettings:
    if iterations:
        settings = settings._replace(iterations=iterations)
    if sharpness:
        settings = settings._replace(tail_slope=sharpness)
    if flips and settings.flips:
        settings = settings._replace(flips=flips)
    elif flips:  # QAM has quick flips alone
        settings = settings._replace(quick_flips=flips)
    return settings


METHOD = Method(
    "amp-tabu",
    prepare,
    {
        "effort": Option("balanced", partial(checks.choice, allowed=EFFORTS)),
        "iterations": count_option(None),
        "flips": count_option(None, 10_000_000),
        "sharpness": real_option(None, 0.1, 100),
        "fallback": flag_option(None),
    },
    finer_dacs=True,
    target_gains=gain.deliverable,
)
