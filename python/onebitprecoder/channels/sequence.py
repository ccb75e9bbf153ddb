"""The channels of a run: the true ones, and what the base station takes them to be."""

from typing import NamedTuple

import numpy as np

from .. import checks
from ..bindings.blas import serial_blas
from ..draws import Purpose, gaussian, generator
from .estimation import exponential_correlation, lmmse, lmmse_on_carriers
from .fading import Fading
from .motion import Motion
from .settings import ChannelSettings

MAX_ENTRIES = 2**24  # of one frame's taps


class ChannelFrames(NamedTuple):
    """Each is (F, L K, N) complex64, with the L taps one below the other; L = 1 if flat."""

    true: np.ndarray
    known: np.ndarray  # the very same object, if the base station knows the channel exactly
    motions: list[Motion]  # how `true` moves on from each frame's start; none if it does not

    def motion_of(self, frame: int) -> Motion | None:
        return self.motions[frame] if self.motions else None

    def mean_true(self, samples: int) -> np.ndarray | None:
        """The true channels, on average over frames of so many samples; None if they are known."""
        if self.motions:
            pairs = zip(self.motions, self.true, strict=True)
            return np.array([motion.mean_channel(H, samples) for motion, H in pairs])
        return None if self.true is self.known else self.true


class ChannelSequence:
    """The channel of any frame, in any order."""

    def __init__(self, settings: ChannelSettings, seed: int) -> None:
        self._settings = settings
        self._seed = checks.seed(seed)
        self.csi_error = settings.csi_error  # a running flowgraph may change it
        self.taps = settings.tap_count()
        self.fit_miss = 0.0  # the worst of any user so far, if taps are fitted to a file's response
        if self.taps * settings.users * settings.antennas > MAX_ENTRIES:
            raise ValueError(
                f"taps x users x antennas must be at most {MAX_ENTRIES:,}, "
                f"got {self.taps} x {settings.users} x {settings.antennas}"
            )
        self._source = settings.open_file() if settings.is_file else Fading(settings, seed)

    def frames(self, indices: range) -> ChannelFrames:
        settings = self._settings
        if isinstance(self._source, Fading):
            H = self._source.frames(indices)
        else:
            read = [self._source.frame(index, settings.users, self._seed) for index in indices]
            H = np.array([frame.taps for frame in read])
            self.fit_miss = max(self.fit_miss, *(frame.miss for frame in read))
        motions = self._motions(H, indices)
        true = known = H
        if motions and settings.csi_delay:
            pairs = zip(motions, H, strict=True)
            known = np.array([motion.channel_at(now, -settings.csi_delay) for motion, now in pairs])
        if self.csi_error:
            known = self._with_csi_error(known, indices)
        gains = np.ones(1, np.float32)
        if settings.gains_db is not None or settings.spread_db:
            gains = np.array([np.tile(self._user_gains(i), (self.taps, 1)) for i in indices])
            true = H * gains
            known = true if known is H else known * gains
            motions = [motion.scaled(g) for motion, g in zip(motions, gains, strict=False)]
        if settings.uplink_snr_db is not None:
            powers = self._powers_with_line_of_sight(H) * gains**2
            known = self._estimated(known, powers, indices, settings.uplink_snr_db)
        return ChannelFrames(true, known, motions)

    def response_beside_taps(self, index: int) -> np.ndarray | None:
        """A frame's (bins, K, N) response, if a file has bins that the taps do not serve."""
        file = self._source
        if isinstance(file, Fading) or not (
            file.fit and file.fit.is_focused and file.has_every_bin
        ):
            return None
        return file.response(index, self._settings.users, self._seed) * self._user_gains(index)

    def _motions(self, H: np.ndarray, indices: range) -> list[Motion]:
        settings, fading = self._settings, self._source
        if not settings.doppler or not isinstance(fading, Fading):
            return []
        return [
            Motion(
                settings.doppler,
                self._seed,
                index,
                fading.scattering(),
                fading.without_line_of_sight(at_start, index),
            )
            for index, at_start in zip(indices, H, strict=True)
        ]

    def _with_csi_error(self, H: np.ndarray, indices: range) -> np.ndarray:
        E = gaussian(self._seed, Purpose.CSI_ERROR, indices, *H.shape[1:])
        if self._settings.is_file or self.taps > 1:
            E *= np.sqrt(self._row_powers(H))
        return (1 - self.csi_error) ** 0.5 * H + self.csi_error**0.5 * E

    def _row_powers(self, H: np.ndarray) -> np.ndarray:
        """The mean power of each row's entries: the model's, or for a file the row's own."""
        file = self._source
        if isinstance(file, Fading):
            return self._settings.tap_powers().repeat(self._settings.users)[:, None]
        if not (file.fit and file.has_unreal_power):
            return np.mean(abs(H.astype(complex)) ** 2, axis=2, keepdims=True)
        # Such taps' own powers say nothing of the channel. So each tap gets
        # an equal share of the power on the carriers.
        by_tap = H.reshape(len(H), self.taps, -1, H.shape[2])
        shares = np.array([file.fit.powers_on_carriers(taps) for taps in by_tap]) / self.taps
        return np.tile(shares, self.taps)[..., None]

    def _powers_with_line_of_sight(self, H: np.ndarray) -> np.ndarray:
        """Likewise, but a line of sight moves power to the first tap."""
        if self.taps == 1 or not isinstance(self._source, Fading):
            return self._row_powers(H)
        return self._source.row_powers()

    def _estimated(
        self, H: np.ndarray, powers: np.ndarray, indices: range, uplink_snr_db: float
    ) -> np.ndarray:
        """With orthogonal pilots, least squares gives H plus white noise, so that is drawn."""
        settings = self._settings
        error = 10 ** (-uplink_snr_db / 10) / (settings.pilot_length or H.shape[1])
        noise = gaussian(self._seed, Purpose.UPLINK, indices, *H.shape[1:])
        file = None if isinstance(self._source, Fading) else self._source
        if settings.estimator == "lmmse" and file and file.fit and not file.has_true_taps:
            by_tap = (self.taps, -1, H.shape[2])
            band = file.fit.used_bins, file.fit.size
            with serial_blas():
                by_frame = [
                    lmmse_on_carriers(taps.reshape(by_tap), its_noise.reshape(by_tap), error, *band)
                    for taps, its_noise in zip(H, noise, strict=True)
                ]
            return np.array(by_frame, np.complex64).reshape(H.shape)
        estimate = H + error**0.5 * noise.astype(complex)
        if settings.estimator == "lmmse":
            correlation = None
            if settings.correlation and settings.k_factor_db is None:
                correlation = exponential_correlation(settings.correlation, settings.antennas)
            with serial_blas():
                estimate = lmmse(estimate, error, powers, correlation)
        return estimate.astype(np.complex64)

    def _user_gains(self, index: int) -> np.ndarray:
        """(K, 1) amplitudes."""
        settings = self._settings
        powers = 10 ** (np.array(settings.gains_db or np.zeros(settings.users)) / 10)
        if settings.spread_db:
            rng = generator(self._seed, Purpose.GAINS, index if settings.ageing is None else 0)
            drawn = 10 ** (rng.uniform(-settings.spread_db, 0, settings.users) / 10)
            powers *= drawn / drawn.mean()
        return np.sqrt(powers).astype(np.float32)[:, None]
