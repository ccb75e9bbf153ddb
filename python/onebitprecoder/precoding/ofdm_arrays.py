"""Precoding for OFDM, on arrays."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..receivers import pilot_vectors
from ..signals.ofdm import BinsLike, OfdmGrid
from ..signals.pilot_carriers import CarrierPlan
from .arrays import plain_gain
from .call_watch import watch_for_call
from .ofdm_layout import check_size
from .precoder import Precoder
from .problem import naming_the_frame
from .spec import MethodLike
from .transmitter import transmitter_for


def precode_ofdm(
    taps: ArrayLike,
    S: ArrayLike,
    carriers: ArrayLike,
    fft_size: int,
    order: int | str = 8,
    modulation: str = "psk",
    method: MethodLike = "falm",
    power: float = 1.0,
    snr_db: float | None = None,
    threads: int | None = None,
    *,
    phases: int = 4,
    pilot_carriers: int = 0,
    quiet: BinsLike | None = None,
    **options: object,
) -> np.ndarray:
    """Choose the time samples whose unitary DFT, through the channel, is decided as the symbols S.

    Args:
        taps: (L, K, N) channel, with the taps one sample apart.
        S: (C, K) symbols of one OFDM symbol, or (T, C, K) of several.
        carriers: the C bins of the DFT that they lie on; or C alone, for so many about an empty DC.
        fft_size: the length of the DFT.
        pilot_carriers: so many of the C get pilots, for receive_ofdm(). S then has only the others.
        quiet: the bins that amp's option `shaping` holds down; by default all that are unused.
        method: "amp" is the best. The other arguments are those of precode().

    Returns:
        (fft_size, N) or (T, fft_size, N) complex64, with no prefix. Each row has the power P.
    """
    grid = OfdmGrid.parse(fft_size, carriers, quiet=quiet)
    precoder = Precoder.parse(
        method,
        options,
        order,
        modulation,
        threads,
        power=power,
        snr_db=snr_db,
        phases=phases,
        grid=grid,
    )
    taps = _checked_taps(taps, grid)
    _, users, antennas = taps.shape
    S = checks.finite_array("S", S)
    plan = CarrierPlan.checked(grid, pilot_carriers)
    if S.ndim not in (2, 3) or S.shape[-2:] != (plan.data_count, users):
        raise ValueError(
            f"S must have shape (T, {plan.data_count}, {users}) or ({plan.data_count}, {users}), "
            f"carriers by users, got {S.shape}"
        )
    for note in (precoder.small_array_note(users, antennas), precoder.weak_user_note(taps, S)):
        if note:
            warnings.warn(note, stacklevel=2)
    pilots = pilot_vectors(precoder.constellation, plan.pilots, range(users))
    vectors = plan.with_pilots(S.reshape(-1, plan.data_count, users), pilots).reshape(-1, users)
    frames = np.zeros(len(vectors), int)
    with naming_the_frame(precoder.method.name, 0):
        transmitter = transmitter_for(precoder, taps[None])
        X = transmitter.send(vectors, frames)
    *_, users, antennas = transmitter.H.shape
    watch = watch_for_call(transmitter.precoder, users, antennas, len(vectors))
    for warning in watch.look_at(transmitter, vectors, frames, X):
        warnings.warn(warning, stacklevel=2)
    return X.reshape(*S.shape[:-2], grid.size, antennas)


def qam_gain_ofdm(
    taps: ArrayLike,
    carriers: ArrayLike,
    fft_size: int,
    order: int | str = 16,
    method: MethodLike = "falm",
    power: float = 1.0,
    snr_db: float | None = None,
    threads: int | None = None,
    *,
    phases: int = 4,
    modulation: str = "qam",
    S: ArrayLike | None = None,
    quiet: BinsLike | None = None,
    **options: object,
) -> float | np.ndarray:
    """The g for which users receive about g s on each carrier, from precode_ofdm() with QAM.

    A whole-frame function needs the symbols S too, as in qam_gain().
    """
    grid = OfdmGrid.parse(fft_size, carriers, quiet=quiet)
    precoder = Precoder.parse(
        method,
        options,
        order,
        modulation,
        threads,
        power=power,
        snr_db=snr_db,
        phases=phases,
        grid=grid,
    )
    with naming_the_frame(precoder.method.name, 0):
        taps = _checked_taps(taps, grid)
        transmitter = transmitter_for(precoder, taps[None])
        if S is not None and precoder.chooses_gain_with_symbols:
            vectors = checks.finite_array("S", S).reshape(-1, taps.shape[1])
            transmitter.send(vectors, np.zeros(len(vectors), int))
        return plain_gain(transmitter.gains[0])


def _checked_taps(given: ArrayLike, grid: OfdmGrid) -> np.ndarray:
    taps = checks.finite_array("taps", given)
    if taps.ndim != 3 or not taps.size:
        raise ValueError(f"taps must have shape (taps, users, antennas), got {taps.shape}")
    tap_count, users, antennas = taps.shape
    check_size(grid, tap_count, checks.users(users), checks.antennas(antennas))
    return taps
