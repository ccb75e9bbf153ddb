"""Fits taps to the frequency response of a file, and judges that fit."""

from collections.abc import Callable

import numpy as np

from ..files.hdf5 import kept_open
from ..files.stored import Ambiguous, Flags
from ..signals.ofdm import MAX_TAPS, bins_about_dc
from .frame_reader import FrameReader, evenly_spaced
from .guards import measured_subcarriers
from .settings import SUBCARRIER_ORDERS, Band
from .subcarrier_order import unknown_order_warning
from .subcarriers import Subcarriers, gaps_on_carriers, warning_of_jumps
from .wideband import FAIR_MISS, MOST_MISS, best_fit

_FITTED_FRAMES = 24
_FITTED_USERS, _CHECKED_USERS = 8, 64  # of each of those frames, if it is large
_WORTH_A_CHANGE = 0.6  # the miss of a fit by user, over the other's; noise is the same in both
_TAPS_OF_RIVAL = 16
_FILLED_POWER = (0.1, 5.0)  # the least and the most, over that of the measured carriers
_NOTABLE_MISS = 0.01
_FAINT_CARRIERS = 0.1  # their mean power over that of all measured subcarriers
_HARMLESS_EXCESS, _HARMLESS_EXCESS_OF_ONE = 0.05, 2.0  # of the taps' power over the response's


class FittedResponse:
    """The fit, and what a sample of the frames shows of it.

    Attributes:
        miss: the worst of any user in the sample.
        has_unreal_power: whether the taps' own power is not the channel's. They may have far more,
            or far less, on bins where they follow no measurement.
    """

    def __init__(
        self,
        reader: FrameReader,
        band: Band,
        conjugate: bool,
        place: Callable[[np.ndarray], Subcarriers],
    ) -> None:
        """`place` finds the subcarriers' bins from a (subcarriers, links) sample."""
        if reader.layout.size("tap") > 1:
            raise ValueError("it has both taps and subcarriers; pick one --subcarrier")
        if (band.taps or 0) > band.fft_size:
            raise ValueError(f"taps must be at most fft_size={band.fft_size}, got {band.taps}")
        self._reader, self._band = reader, band
        frames = _sample(reader, _FITTED_USERS, conjugate)
        subcarriers = place(_as_links(frames))
        self._has_order = not subcarriers.is_from_paths
        self.fit = best_fit(frames, subcarriers, band, is_by_user=False)

        # That fit serves the sum of a few users. If it fails any user, each gets the same weight.
        frames = list(map(_few_antennas, _sample(reader, _CHECKED_USERS, conjugate)))
        self.miss = self.fit.worst_user_miss(frames)
        if self.miss > FAIR_MISS:
            by_user = best_fit(frames, subcarriers, band, is_by_user=True)
            miss = by_user.worst_user_miss(frames)
            if miss < _WORTH_A_CHANGE * self.miss or self.miss > MOST_MISS:
                self.fit, self.miss = by_user, miss
        gaps = gaps_on_carriers(self.fit.placement, self.fit.measured, band)
        self._has_gaps = gaps is not None
        self.check(self.miss, "some of its frames")
        if self._has_gaps:
            self._check_filled_carriers(frames)

        jumps = warning_of_jumps(_as_links(frames), self.fit.placement, self.fit.measured, band)
        self.warnings = [text for text in (subcarriers.warning, gaps, jumps) if text]
        if (share := self._share_on_carriers(frames)) < _FAINT_CARRIERS:
            self.warnings.append(
                f"the link's carriers have only {share:.1%} of its subcarriers' mean power, so the "
                "axis may be one of taps, or its order may be wrong"
            )
        if subcarriers.is_from_paths and self.miss > _NOTABLE_MISS:
            self.warnings.append(
                f"the taps miss {self.miss:.1%} of a user's power, and paths have no noise. So "
                "some echoes are left out, and with them their interference; give more --taps"
            )
        if self._fits_in_the_other_order(frames, subcarriers):
            self.warnings.append(unknown_order_warning(self.fit.placement.order))
        excess = np.concatenate([self.fit.excess_powers(frame) for frame in frames])
        self.has_unreal_power = bool(
            self.fit.is_focused
            or abs(excess.mean() - 1) > _HARMLESS_EXCESS
            or excess.max() > _HARMLESS_EXCESS_OF_ONE
        )

    def _share_on_carriers(self, frames: list[np.ndarray]) -> float:
        powers = np.square(abs(_as_links(frames)[self.fit.measured])).mean(axis=1)
        return float(powers[self.fit.is_used].mean() / powers.mean())

    def _fits_in_the_other_order(self, frames: list[np.ndarray], subcarriers: Subcarriers) -> bool:
        others = [x for x in subcarriers.in_either_order if x.order != self.fit.placement.order]
        if not others:
            return False
        # A seam may have chosen the order. Many taps can follow any seam, so few are tried then.
        has_chosen = len({x.order for x in subcarriers.placements}) == 1
        taps = min(self.fit.taps, _TAPS_OF_RIVAL) if has_chosen else self.fit.taps
        band = self._band._replace(taps=taps)
        rival = best_fit(frames, subcarriers._replace(placements=others), band, self.fit.is_by_user)
        return rival.worst_user_miss(frames) < 1.5 * self.miss + 1e-5

    def _check_filled_carriers(self, frames: list[np.ndarray]) -> None:
        """Many taps are free in a gap, and may leave a null there or amplify the noise."""
        fit = self.fit
        count = min(self._band.carriers or fit.size, int(fit.measured.sum()))
        filled = np.setdiff1d(bins_about_dc(count, fit.size), fit.used_bins)
        if not len(filled):
            return
        powers = sum(
            np.mean(abs(np.fft.fft(fit(H / abs(H).max()).taps, fit.size, axis=0)) ** 2, axis=(1, 2))
            for H in frames
        )
        ratio = np.mean(np.take(powers, filled)) / np.mean(np.take(powers, fit.used_bins))
        if not _FILLED_POWER[0] < ratio < _FILLED_POWER[1]:
            raise ValueError(
                f"{fit.taps} taps cannot fill in the carriers that it has no values on: those "
                f"would have {ratio:.2g} times the power of the others. Give fewer --taps"
            )

    def check_carriers(self, H: np.ndarray, where: str) -> None:
        """Zeros stand for what was not measured, and the taps would make a real null of them."""
        has_value = H[self.fit.measured][self.fit.is_used].any(axis=2)
        missing = np.where(H.any(axis=(0, 2)), (~has_value).sum(axis=0), 0)
        if missing.max() > 1:  # one may be a true null
            raise ValueError(
                f"in {where}, a user has no values on {missing.max()} of the link's "
                f"{len(has_value)} carriers. Use fewer --carriers, or leave that user out with "
                "--user-indices, or name the subcarriers that all have with --subcarrier"
            )

    def check(self, miss: float, where: str) -> None:
        if miss <= MOST_MISS:
            return
        fit, size = self.fit, self._band.fft_size
        choices: list[Flags] = []
        suspects = "--sample-rate"
        if self._has_order:
            suspects = f"--subcarrier-order (it is taken {fit.placement.description})"
            choices += [
                {"subcarrier_order": x} for x in SUBCARRIER_ORDERS if x != fit.placement.order
            ]
            choices.append({"axes": self._reader.layout.axes.replace("subcarrier", "tap")})
        cure = "leave it out with --user-indices"
        if not self._has_gaps:  # so many taps would leave nulls in the gaps
            cure += f", or give more --taps; {size} fit any response"
            choices.insert(0, {"taps": min(size, MAX_TAPS)})
        raise Ambiguous(
            f"{fit.taps} taps miss {miss:.0%} of the power of {where}, for one user and on the "
            f"link's carriers, so the BER would not be the file's. Check {suspects}, --axes and "
            f"--fft-size. If that user is mostly noise, {cure}",
            choices,
        )


def subcarriers_without_guards(reader: FrameReader) -> tuple[int, ...] | None:
    """For a flat link. It is None if no guard holds anything but zeros, which a run passes over."""
    links = _as_links(_sample(reader, _FITTED_USERS, conjugate=False))
    measured = measured_subcarriers(links)
    if not links[~measured].any():
        return None
    return tuple(np.flatnonzero(measured).tolist())


def _as_links(frames: list[np.ndarray]) -> np.ndarray:
    return np.hstack([frame.reshape(len(frame), -1) / abs(frame).max() for frame in frames])


def _few_antennas(H: np.ndarray) -> np.ndarray:
    return H[:, :, :: max(H.shape[2] // 4, 1)]


def _sample(reader: FrameReader, users: int, conjugate: bool) -> list[np.ndarray]:
    """Some of each: frames, users and antennas. The first frame has all its antennas."""
    frames = reader.sample.frames
    chosen = sorted({*(frames[i] for i in evenly_spaced(len(frames), _FITTED_FRAMES)), frames[-1]})
    if users > _FITTED_USERS:  # the same number in all, however many frames share it
        users = max(users // len(chosen), 2 * _FITTED_USERS)
    with kept_open():
        first, *others = (reader.read_some_users(frame, users) for frame in chosen)
    thinned = [_few_antennas(H[:, :: max(H.shape[1] // 16, 1)]) for H in others]
    return [H.conj() if conjugate else H for H in (first, *thinned) if H.any()]
