"""Precoding on arrays."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from .call_watch import watch_for_call
from .precoder import Precoder
from .problem import naming_the_frame
from .spec import MethodLike
from .transmitter import frames_per_batch, transmitter_for


def precode(
    H: ArrayLike,
    S: ArrayLike,
    order: int | str = 8,
    method: MethodLike = "falm",
    power: float = 1.0,
    snr_db: float | None = None,
    threads: int | None = None,
    *,
    modulation: str = "psk",
    phases: int = 4,
    **options: object,
) -> np.ndarray:
    """Choose the vectors x for which y = H x + n is decided as the symbols S.

    Args:
        H: (K, N) channel, users by antennas, at any scale; or (F, K, N), one for each of F frames.
        S: (T, K) or (K,) symbols; for F frames (F, T, K) or (F, K). 0 is an idle user. Of PSK
            symbols only the phases count; QAM symbols have unit mean power.
        order: M, a power of two from 2 to 64, or for QAM 4, 16, 64 or 256; or a name like "16qam".
        method: one of METHODS, or your own function f(H, S) that returns (T, N).
        power: the total transmit power P.
        snr_db: P / sigma^2, for the methods that need it. The others ignore it.
        threads: None uses all cores. The result does not depend on it.
        modulation: "psk" or "qam". QAM users slice by the gain that qam_gain() gives.
        phases: what an antenna can send. 4 is a pair of one-bit DACs; 8 and 16 are finer.
        options: the method's own settings.

    Returns:
        complex64, shaped as S but with N in place of K. From a one-bit method each entry is
        +-a +-ja, a = sqrt(P / 2N).
    """
    precoder = Precoder.parse(
        method, options, order, modulation, threads, power=power, snr_db=snr_db, phases=phases
    )
    channels, symbols = as_frames(H, S)
    frame_count, users, antennas = channels.shape
    if note := precoder.small_array_note(users, antennas):
        warnings.warn(note, stacklevel=2)
    if frame_count and (note := precoder.weak_user_note(channels[0], symbols[0])):
        warnings.warn(note, stacklevel=2)
    batch_size = frames_per_batch(users, antennas)
    batches, watch = [], watch_for_call(precoder, users, antennas, symbols.size // users)
    for first in range(0, frame_count, batch_size):
        batch = slice(first, first + batch_size)
        frames = np.arange(len(channels[batch])).repeat(symbols.shape[1])
        vectors = symbols[batch].reshape(-1, users)
        with naming_the_frame(precoder.method.name, first):
            transmitter = transmitter_for(precoder, channels[batch])
            batches.append(transmitter.send(vectors, frames))
        for warning in watch.look_at(transmitter, vectors, frames, batches[-1]):
            warnings.warn(warning, stacklevel=2)
    shape = (*np.shape(S)[:-1], antennas)
    if not batches:
        return np.zeros(shape, np.complex64)
    X = batches[0] if len(batches) == 1 else np.concatenate(batches)
    return X.reshape(shape)


def qam_gain(
    H: ArrayLike,
    order: int | str = 16,
    method: MethodLike = "falm",
    power: float = 1.0,
    snr_db: float | None = None,
    threads: int | None = None,
    *,
    phases: int = 4,
    modulation: str = "qam",
    S: ArrayLike | None = None,
    **options: object,
) -> float | np.ndarray:
    """The g for which users receive about g s, when precode() gets the same arguments and QAM.

    It is one number for a (K, N) channel, and an array of F for (F, K, N). A whole-frame function
    needs the symbols S too, and if it gives each user a gain, those make a last axis of K.
    """
    precoder = Precoder.parse(
        method, options, order, modulation, threads, power=power, snr_db=snr_db, phases=phases
    )
    channels, symbols = as_frames(H, np.zeros(np.shape(H)[:-1]) if S is None else S)
    with naming_the_frame(precoder.method.name, 0):
        transmitter = transmitter_for(precoder, channels)
        if S is not None and precoder.chooses_gain_with_symbols:
            frames = np.arange(len(channels)).repeat(symbols.shape[1])
            transmitter.send(symbols.reshape(len(frames), -1), frames)
        gains = [plain_gain(of_frame) for of_frame in transmitter.gains]
    return np.array(gains) if np.ndim(H) == 3 else gains[0]


def plain_gain(of_frame: np.ndarray) -> float | np.ndarray:
    """One number, unless each user has its own."""
    return of_frame.astype(float) if len(of_frame) > 1 else float(of_frame[0])


def as_frames(H: ArrayLike, S: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Checks a channel and its symbols, and gives them as (F, K, N) and (F, T, K)."""
    H = checks.finite_array("H", H)
    S = checks.finite_array("S", S)
    if H.ndim not in (2, 3):
        raise ValueError(
            f"H must have shape (users, antennas) or (frames, users, antennas), got {H.shape}"
        )
    *frames, users, antennas = H.shape
    if not (1 <= users <= checks.MAX_USERS and 1 <= antennas <= checks.MAX_ANTENNAS):
        raise ValueError(
            f"H must have 1 to {checks.MAX_USERS} users (rows) and 1 to {checks.MAX_ANTENNAS} "
            f"antennas (columns), got shape {H.shape}"
        )
    if S.shape == (*frames, users):
        S = S[..., None, :]
    if S.ndim != H.ndim or (*S.shape[:-2], S.shape[-1]) != (*frames, users):
        lead = "".join(f"{size}, " for size in frames)
        raise ValueError(
            f"S must have shape ({lead}T, {users}) or {(*frames, users)} to fit H of shape "
            f"{H.shape}, got {S.shape}"
        )
    return (H, S) if frames else (H[None], S[None])
