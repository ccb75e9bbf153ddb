"""The parameters of message passing, and the rules that fit a preset to a link.

The presets are in amp_presets.json, which scripts/tune writes. docs/amp-tabu.md has the equations.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....bindings import native
from ...problem import Problem

PRESETS_FILE = Path(__file__).with_name("amp_presets.json")
PRESETS: dict[str, dict[str, Any]] = json.loads(PRESETS_FILE.read_text())
FEW_USERS = 8  # with fewer, a sum over the users no longer averages out
_MOST_STRETCH = 20  # of the steps, where the users' coupling needs more damping

PerFrame = float | np.ndarray  # one number for all frames, or one for each


class AmpSettings(NamedTuple):
    """What the kernel takes. lib/solvers/solvers.h has the same names."""

    # Message passing:
    iterations: PerFrame = 1
    damping: PerFrame = 1.0  # the share of a new force that is taken
    first_reinforcement: PerFrame = 0.0  # the share of a belief that is kept, in the first step
    last_reinforcement: PerFrame = 0.0
    variance_floor: PerFrame = 0.0  # is added to a sign's variance, so the forces stay bounded
    user_onsager: float = 1.0  # the shares of the two Onsager terms that are kept
    antenna_onsager: float = 1.0
    least_scatter: float = 0.0  # the size of the random beliefs that every vector starts from
    first_strength: float = 1.18  # for PSK: the field's RMS, which the aim is steered to give
    strength: PerFrame = 1.75  # likewise, in the last step
    scatter: float = 3.0  # for QAM: the random beliefs of a vector that needs no power
    full_power: float = 0.4  # for QAM: the share of the power at which those end
    edge_weight: float = 0.0  # for QAM: how much more a reception counts at an edge of its cell
    shaping: float = 0.0  # in OFDM: the weight on the power in the quiet bins
    # Further runs, of which the best is kept:
    runs: int = 1
    later_scatter: float = 3.0  # the random beliefs that they start from
    enough: float = np.inf  # the share of its aim at which a vector needs no further run
    # The search:
    candidates: int = 0  # the signs that it may flip; with none, there is no search
    flips: int = 0
    quick_flips: int = 0
    smoothness: float = 0.7  # a typical flip scales a term of the search's cost by e^smoothness
    tail_slope: PerFrame = 10.5  # the sharpness of the cost that picks the best state
    quick_share: float = 0.7  # the quick search's sharpness, over that of the exact one


class Rules(NamedTuple):
    """How a preset follows the link. A preset has these beside its AmpSettings."""

    coupling_limit: float = 2.2  # it oscillates if the damping times the coupling passes this
    finer_reinforcement: float = 1.0  # multiplies both reinforcements, with over four phases
    floor_by_order: float = 0.0  # for QAM, the floor is multiplied by (16 / order) to this power
    floor_by_phases: float = 0.0  # and by (4 / phases) to this one
    strength_by_phases: float = 0.0  # likewise for the last strength
    steps_by_order: float = 0.0  # the steps are multiplied by (log2(order) / 4) to this power


class Coupling(NamedTuple):
    """What the rules need to know of each frame's channel."""

    largest: np.ndarray  # about the largest eigenvalue of the users' correlations, from 1 to K
    closest: np.ndarray  # the correlation of the two users who are most alike, from 0 to 1
    powers: np.ndarray  # (F, K): each user's mean power


def preset(name: str, problem: Problem, coupling: Coupling) -> AmpSettings:
    """The settings for each frame. `name` leaves out the preset's last word, psk or qam."""
    is_qam = problem.constellation.needs_gain
    values = dict(PRESETS[f"{name} {'qam' if is_qam else 'psk'}"])
    rules = Rules(**{key: values.pop(key) for key in Rules._fields if key in values})
    settings = AmpSettings(**values)
    finer = rules.finer_reinforcement if problem.phases > 4 else 1.0
    order = problem.constellation.order if is_qam else 16
    damping = np.minimum(settings.damping, rules.coupling_limit / coupling.largest)
    stretch = np.minimum(settings.damping / damping, _MOST_STRETCH)
    steps = settings.iterations * stretch * (np.log2(order) / 4) ** rules.steps_by_order
    floor = settings.variance_floor * (16 / order) ** rules.floor_by_order
    return settings._replace(
        iterations=np.rint(steps),
        candidates=round(settings.candidates * np.log2(order) / 4),
        damping=damping,
        first_reinforcement=settings.first_reinforcement * finer,
        last_reinforcement=settings.last_reinforcement * finer,
        strength=settings.strength * (4 / problem.phases) ** rules.strength_by_phases,
        variance_floor=floor * (4 / problem.phases) ** rules.floor_by_phases,
    )


def patient(settings: AmpSettings) -> AmpSettings:
    """For a run that may have oscillated: twice the steps, each of which moves half as far.

    A reinforcement over 1 lets the beliefs grow with each step, so it is slowed as well.
    """
    last = settings.last_reinforcement
    return settings._replace(
        iterations=2 * settings.iterations,
        damping=settings.damping / 2,
        last_reinforcement=np.minimum(last, np.sqrt(last)),
    )


def steadied(problem: Problem, careful: AmpSettings) -> AmpSettings:
    """For OFDM. If a sign reaches only a few receptions, the signal's peaks make it oscillate."""
    return patient(careful) if problem.users * problem.tap_count < FEW_USERS else careful


def is_busy(problem: Problem, S: np.ndarray) -> np.ndarray:
    """For each vector, whether the users pull hard enough on the beliefs to harden them."""
    grid = problem.grid
    if problem.users < FEW_USERS or (grid and grid.occupancy < 0.4):
        return np.zeros(len(S), bool)
    symbols = problem.users * (grid.carriers if grid else 1)
    active_share = np.count_nonzero(S, axis=1) / symbols
    return (active_share > 0.7) & (active_share * problem.load > (0.05 if grid else 0.07))


def coupling_of(problem: Problem) -> Coupling:
    """For the users' correlation matrix C, |C^8|_F ^ (1/8) bounds the largest eigenvalue closely.

    In OFDM it is the largest over some carriers.
    """
    carriers = problem.sampled_carriers
    H = carriers[:, :: max(carriers.shape[1] // 4, 1)].reshape(-1, problem.users, problem.antennas)
    count, users, _ = H.shape
    matrix_of_row = np.arange(count).repeat(users)

    def gram(A: np.ndarray) -> np.ndarray:
        rows = A.reshape(count * users, -1)
        products = native.multiply(A.conj(), rows, matrix_of_row, problem.execution)
        return products.reshape(count, users, users)

    C = gram(H)
    energies = C.real.diagonal(0, 1, 2)
    scale = 1 / np.sqrt(energies + np.float32(1e-20))
    C = C * (scale[:, :, None] * scale[:, None])
    between_users = abs(C) * ~np.eye(users, dtype=bool)
    eighth_power = gram(gram(gram(C)))
    bounds = np.square(eighth_power.view(np.float32), dtype=float).sum(axis=(1, 2)) ** (1 / 16)
    return Coupling(
        largest=bounds.reshape(problem.frame_count, -1).max(axis=1).clip(1e-3),
        closest=between_users.reshape(problem.frame_count, -1).max(axis=1),
        powers=energies.reshape(problem.frame_count, -1, users).mean(axis=1) / problem.antennas,
    )
