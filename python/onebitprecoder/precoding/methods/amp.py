"""amp, approximate message passing: amp-tabu without its search, so that it can solve OFDM."""

from functools import partial

import numpy as np

from .. import gain
from ..method import Method, count_option, real_option
from ..problem import Problem, Solver
from . import falm, squid
from .helpers import amp_settings
from .helpers import shaping as spectral_shaping
from .helpers.amp_settings import AmpSettings
from .helpers.second_opinion import improved

# The qualities, from 0 at a decision edge to 1 at the aim, under which another solver is asked.
_GOOD = 0.96
_FAIR = 0.85
_PASSABLE = 0.6
_POOR = 0.5
_FAILED = 0.3
_FEW_USERS = 8


def prepare(problem: Problem, iterations: int | None, shaping: float) -> Solver:
    if shaping:
        return _shaped_solver(problem, iterations, shaping)
    return _plain_solver(problem, iterations)


def _shaped_solver(problem: Problem, iterations: int | None, weight: float) -> Solver:
    weight = spectral_shaping.weight_in_use(problem, weight)
    couplings = amp_settings.user_couplings(problem)

    def solver(weight: float, is_busy: bool) -> Solver:
        usual = spectral_shaping.settings_for(problem, weight, is_busy)
        usual = usual._replace(iterations=iterations or usual.iterations)
        by_frame = [amp_settings.stabilised(usual, usual, coupling) for coupling in couplings]
        return partial(_pass_messages, problem, np.array(by_frame))

    def without_shaping(S: np.ndarray, frames: np.ndarray) -> np.ndarray:
        return _plain_solver(problem, iterations)(S, frames)

    def solve_for(is_busy: bool, S: np.ndarray, frames: np.ndarray) -> np.ndarray:
        # The link comes first: a symbol that would fail is sent with less weight, or none.
        with_less = [(solver(weight / 3, is_busy), _PASSABLE), (without_shaping, _FAILED)]
        with_all = [] if is_busy else [(solver(weight, is_busy=True), _GOOD)]
        X, winners = solver(weight, is_busy)(S, frames), np.full(len(S), -1)
        X = improved(problem, S, frames, X, with_all + with_less, winners)
        problem.less_shaped.update(frames[winners >= len(with_all)].tolist())
        return X

    def solve(S: np.ndarray, frames: np.ndarray) -> np.ndarray:
        is_busy = amp_settings.is_busy(problem, S)
        return amp_settings.solve_apart(
            is_busy, partial(solve_for, True), partial(solve_for, False), S, frames
        )

    return solve


def _plain_solver(problem: Problem, iterations: int | None) -> Solver:
    usual = amp_settings.without_search(problem)
    if iterations:
        usual = usual._replace(iterations=iterations)
    couplings = amp_settings.user_couplings(problem)
    quick = [amp_settings.stabilised(usual, usual, coupling) for coupling in couplings]
    careful = [amp_settings.careful(problem, coupling) for coupling in couplings]
    if iterations:
        careful = [settings._replace(iterations=iterations) for settings in careful]
    patient = [amp_settings.patient(settings) for settings in careful]
    # The quick settings do poorly with users who are nearly parallel, or far apart in power.
    are_apart = np.array([settings.damping > 0.85 * usual.damping for settings in quick])
    suits_quick = are_apart & _have_like_powers(problem) & (not _is_crowded(problem))
    shortened = [
        None if iterations else amp_settings.shortened_for_ofdm(problem, frame, coupling)
        for frame, coupling in enumerate(couplings)
    ]
    quickest = [short or settings for short, settings in zip(shortened, quick, strict=True)]
    # In PSK the kernel reports only receptions that are in error. Where an OFDM symbol's signs do
    # not average well, a few may lie just inside their wedges, and so all are looked at.
    is_psk_in_ofdm = bool(problem.grid) and not problem.constellation.needs_gain
    needs_a_look = np.array([is_psk_in_ofdm and short is None for short in shortened])

    def solver(by_frame: list[AmpSettings]) -> Solver:
        return partial(_pass_messages, problem, np.array(by_frame))

    by_falm = falm.default_solver(problem)

    def by_squid(S: np.ndarray, frames: np.ndarray) -> np.ndarray:
        return squid.high_snr_solver(problem)(S, frames)

    def for_busy_array(S: np.ndarray, frames: np.ndarray) -> np.ndarray:
        X, diagnostics = amp_settings.run_kernel(problem, S, frames, np.array(quickest))
        poor = diagnostics.shortfall > 0  # some reception lies outside its region, or nearly
        poor |= needs_a_look[frames]
        if poor.any():
            others = [(solver(careful), _FAIR), (by_falm, _POOR), (by_squid, _FAILED)]
            X[poor] = improved(problem, S[poor], frames[poor], X[poor], others)
        return X

    def for_any_array(S: np.ndarray, frames: np.ndarray) -> np.ndarray:
        # With few users an answer can come close to its aim, and the slow solvers cost little.
        enough = _GOOD if problem.users < _FEW_USERS else _FAIR
        others = [
            (solver(quick), enough),
            (solver(patient), enough),
            (by_falm, enough),
            (by_squid, _FAIR),
        ]
        return improved(problem, S, frames, solver(careful)(S, frames), others)

    def solve(S: np.ndarray, frames: np.ndarray) -> np.ndarray:
        is_busy = amp_settings.is_busy(problem, S) & suits_quick[frames]
        return amp_settings.solve_apart(is_busy, for_busy_array, for_any_array, S, frames)

    return solve


def _is_crowded(problem: Problem) -> bool:
    """Whether so many QAM symbols share an OFDM symbol's samples that each is hard to place."""
    return bool(problem.grid) and problem.constellation.needs_gain and problem.load > 0.12


def _have_like_powers(problem: Problem) -> np.ndarray:
    """For each frame, whether its users lie within 10 dB of each other."""
    parts = problem.H.view(np.float32).reshape(
        problem.frame_count, problem.tap_count, problem.users, -1
    )
    powers = np.einsum("flkn,flkn->fk", parts, parts)
    return powers.max(axis=1) < 10 * powers.min(axis=1)


def _pass_messages(
    problem: Problem, settings: np.ndarray, S: np.ndarray, frames: np.ndarray
) -> np.ndarray:
    X, _ = amp_settings.run_kernel(problem, S, frames, settings)
    return X


def target_gains(problem: Problem) -> np.ndarray:
    if not problem.grid:
        return gain.deliverable(problem, share=0.97)
    has_room = problem.users >= _FEW_USERS and not _is_crowded(problem)
    return gain.deliverable(problem, share=1.015 if has_room else 1.0)


METHOD = Method(
    "amp",
    prepare,
    {"iterations": count_option(None), "shaping": real_option(0.0, 0, 1e6)},
    ofdm=True,
    finer_dacs=True,
    target_gains=target_gains,
    own_backoff_db=spectral_shaping.backoff_db,
    check=spectral_shaping.check,
)
