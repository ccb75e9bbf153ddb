"""The user's channel file, as a sequence of channel matrices."""

from dataclasses import replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import checks
from ..draws import Purpose, generator
from ..files.file_set import FileSet
from ..files.formats import blamed_on
from ..files.hdf5 import kept_open
from ..files.stored import Ambiguous
from ..signals.ofdm import MAX_FFT_SIZE
from . import tools
from .chosen_array import ChosenArray
from .frame_reader import FrameOrder, FrameReader, evenly_spaced
from .mean_power import MeanPower, mean_power
from .response import FittedResponse, subcarriers_without_guards
from .settings import Band, FileSettings, Sizes
from .similarity import pair_similarity
from .subcarriers import all_bins, place

_EMPTY_DC = 0.1  # the power of the taps' sum, over that of the taps


class FileFrame(NamedTuple):
    taps: np.ndarray  # (L K, N) complex64, with the L taps one below the other; L = 1 if flat
    miss: float  # of the worst user, if the taps are fitted


class ChannelFile:
    """With a `band` it is read for OFDM, and without one for a flat link."""

    def __init__(
        self, files: FileSet, settings: FileSettings, sizes: Sizes, band: Band | None
    ) -> None:
        self.files, self.path = files, Path(files.name)
        self.normalize = settings.normalize or "mean"
        self._settings, self._band = settings, band
        chosen = ChosenArray(files, settings, sizes, band)
        self.variable, self.notes, self.verdict = chosen.variable, chosen.notes, chosen.verdict
        self.layout, self._paths = chosen.layout, chosen.paths
        self.delays, self.likely_delays = chosen.delays, chosen.likely_delays
        self._warnings_of_array, self.has_noisy_guards = chosen.warnings, False
        if not band and settings.subcarrier == "all":
            settings = self._without_guards(settings)
        elif not band:
            self._warnings_of_array += self._warnings_of_guards_among_frames()
        self.reader = FrameReader(self.layout, settings, bool(band), self._paths)
        self._check_sizes(sizes)
        if not band and self.layout.size("tap") > 1:
            self._warnings_of_array += self._warnings_of_empty_dc()
        if self._paths:
            self._warnings_of_array += self._paths.warnings(
                self.reader.sample.frames[0], self.reader.some_stored_users(32)
            )
        self._response = self._fitted_response(band) if band else None
        self.fit = self._response.fit if self._response else None
        self.sampled_miss = self._response.miss if self._response else 0.0
        self._frame_order = lru_cache(maxsize=2)(self._new_frame_order)

    def _without_guards(self, settings: FileSettings) -> FileSettings:
        count = self.layout.size("subcarrier")
        if count < 8 or self.layout.size("tap") > 1:
            return settings
        used = subcarriers_without_guards(FrameReader(self.layout, settings, wideband=True))
        if used is None:
            return settings
        self.has_noisy_guards = True
        self.notes += (f"passed over {count - len(used)} subcarriers as guards",)
        return replace(settings, subcarrier=used)

    def _warnings_of_guards_among_frames(self) -> list[str]:
        """Subcarriers may as well be taken for frames, unless some of them are guards."""
        for other in self.verdict.for_ofdm:
            are_frames = other.long_axes("subcarrier") == self.layout.long_axes("frame")
            has_same_users = other.long_axes("user") == self.layout.long_axes("user")
            if not (
                are_frames and has_same_users and 8 <= other.size("subcarrier") <= MAX_FFT_SIZE
            ):
                continue
            if subcarriers_without_guards(FrameReader(other, self._settings, wideband=True)):
                return [
                    "its frames look like subcarriers, of which some are guards that hold no "
                    f"channel; --axes {other.axes} --subcarrier all passes over those"
                ]
        return []

    def _warnings_of_empty_dc(self) -> list[str]:
        """A flat link takes the sum of the taps, which is their response at DC."""
        with kept_open():
            frames = [self.reader.read_some_users(x, 128) for x in self.reader.sample.frames[:16]]
        frames = [H / abs(H).max() for H in frames]
        of_sum = sum(np.sum(abs(H.sum(axis=0)) ** 2) for H in frames)
        if of_sum > _EMPTY_DC * sum(np.sum(abs(H) ** 2) for H in frames):
            return []
        return [
            "its taps all but cancel, as when they were made from a response with an empty DC. A "
            "flat link takes their sum, which is then only noise; give --fft-size for OFDM"
        ]

    def _check_sizes(self, sizes: Sizes) -> None:
        if sizes.antennas and sizes.antennas not in (self.reader.antennas, self.layout.antennas):
            problem = (
                f"read as {self.layout.describe()}, it does not have {sizes.antennas} antennas"
            )
            if sizes.antennas < self.reader.antennas:
                problem += f"; --antenna-indices 0:{sizes.antennas - 1} takes the first"
            raise ValueError(problem)
        checks.whole("the number of frames", self.reader.frame_count, 1)

    def _fitted_response(self, band: Band) -> FittedResponse | None:
        """None if the file holds taps already, or one subcarrier."""
        if self.reader.subcarriers_per_frame == 1:
            if band.taps:
                raise ValueError("taps does not apply to a file, unless that holds subcarriers")
            return None
        conjugate = bool(self._settings.conjugate)
        if self.delays:
            return FittedResponse(self.reader, band, conjugate, lambda _: all_bins(band.fft_size))
        placed = partial(
            place,
            size=band.fft_size,
            order=self._order_of_chosen_subcarriers(),
            is_sionnas=len(self.layout.roles) == tools.SIONNA_AXES,
        )
        return FittedResponse(self.reader, band, conjugate, placed)

    def _order_of_chosen_subcarriers(self) -> str | None:
        """Within one half of the DFT's order the frequency rises, so there the numbers decide."""
        chosen, order = self._settings.subcarrier_indices, self._settings.subcarrier_order
        half = self.layout.size("subcarrier") / 2
        is_in_one_half = chosen and (max(chosen) <= half or min(chosen) >= half)
        return None if order == "dft" and is_in_one_half else order

    def require_a_subcarrier(self) -> None:
        count = self.layout.size("subcarrier")
        if count == 1 or self._settings.subcarrier is not None:
            return
        question = (
            f"read as {self.layout.describe()}, it needs --subcarrier from 0 to {count - 1}, a "
            "range of them, or all; or --fft-size for OFDM"
        )
        raise Ambiguous("; ".join([question, *self.warnings()]), [{"subcarrier": "all"}])

    def shape(self, users: int | None) -> tuple[int, int]:
        """(K, N). With fewer users than the file has, that many are drawn for each frame."""
        available = self.reader.users
        if users == self.layout.users:  # it described the file, not a subset
            users = available
        if users and users > available:
            raise ValueError(f"read as {self.layout.describe()}, it does not have {users} users")
        if not users and available > checks.MAX_USERS:
            raise ValueError(
                f"read as {self.layout.describe()}, it holds {available} users, and users must be "
                f"at most {checks.MAX_USERS}; --users K draws K of them for each frame"
            )
        return users or available, checks.antennas(self.reader.antennas)

    def users_to_draw(self) -> int | None:
        """If the file has more users than one-bit precoding serves well: as many as it does."""
        is_pool = self.reader.users > max(self.reader.antennas / 2, 4)
        if not is_pool or self._settings.user_indices:
            return None
        return max(self.reader.antennas // 6, 1)

    def warnings(self) -> list[str]:
        of_response = self._response.warnings if self._response else ()
        return [*self._warnings_of_array, *of_response, *self._warnings_of_spliced_band()]

    def _warnings_of_spliced_band(self) -> list[str]:
        """The chosen subcarriers are placed side by side, wherever they lay in the file."""
        chosen, count = self._settings.subcarrier_indices, self.layout.size("subcarrier")
        if not (self.fit and chosen) or self.delays:
            return []
        frequencies = np.fft.fftfreq(self.fit.size, 1 / self.fit.size)[self.fit.placement.bins]
        in_file, placed = np.diff(chosen), np.diff(frequencies)
        left_out = int(np.sum((in_file - placed)[(in_file > placed) & (placed > 0)]))
        if self.fit.placement.order == "dft" and min(chosen) < count / 2 < max(chosen):
            about_dc = min(chosen) + count - 1 - max(chosen)  # this order has those at its ends
            left_out += about_dc if about_dc > 1 else 0
        if not left_out:
            return []
        return [
            f"--subcarrier leaves out {left_out} bins inside the band, and the others are joined "
            "as if they were neighbours. That is another channel; use a band without gaps, and "
            "fewer --carriers if need be"
        ]

    def in_words(self) -> str:
        """The reading, for a choice among several."""
        text = f"{self.variable} {self.layout.describe()}".strip()
        if self.delays:
            text += f", delayed by {self.delays}"
        elif self.fit:
            text += f", {self.fit.placement.description}"
        return text

    @property
    def frames_with_signal(self) -> int:
        return round(self.reader.frame_count * self.reader.sample.share_with_signal)

    @property
    def taps(self) -> int:
        if self.fit:
            return self.fit.taps
        return self.layout.size("tap") if self._band else 1

    @property
    def measured_subcarriers(self) -> int | None:
        """How many there are, if the taps are fitted to them."""
        return int(self.fit.measured.sum()) if self.fit else None

    @property
    def has_every_bin(self) -> bool:
        """Whether the file says what the channel is on the bins that carry no symbols."""
        assert self._band
        return not self.fit or self.measured_subcarriers == self._band.fft_size

    @property
    def has_unreal_power(self) -> bool:
        """Whether the taps' own power is not the channel's, as they follow only the carriers."""
        return bool(self._response and self._response.has_unreal_power)

    @property
    def has_true_taps(self) -> bool:
        """Whether the taps are the channel on all bins, and not only on the carriers."""
        return not self.fit or (self.has_every_bin and not self.has_unreal_power)

    def record(self) -> dict[str, object]:
        """The reading, for a result."""
        record: dict[str, object] = {
            "variable": self.variable,
            "shape": list(self.layout.array.shape),
            "axes": self.layout.axes,
            "guessed": self.verdict.is_guess,
        }
        if self.fit:
            record |= {"fitted_taps": self.fit.taps, "fit_misses": self.sampled_miss}
            record["subcarriers"] = self.fit.placement.description
        return record

    def frame(self, index: int, users: int, seed: int) -> FileFrame:
        """Frame `index` of a run."""
        with blamed_on(self.path):
            stored, H, amplitude = self._read(index, users, seed)
            miss = 0.0
            if self._response:
                self._response.check_carriers(H, f"frame {stored}")
                fitted = self._response.fit(H)
                H, miss = fitted.taps, fitted.worst_miss
                self._response.check(miss, f"frame {stored}")
            taps = self._as_taps(H) / amplitude
            if not 1e-30 < abs(taps).max() < 1e30:
                raise ValueError(f"frame {index} is out of single precision's range")
        return FileFrame(taps.reshape(-1, taps.shape[2]).astype(np.complex64, order="C"), miss)

    def response(self, index: int, users: int, seed: int) -> np.ndarray:
        """That frame's (bins, K, N) response in the DFT's order, if the file has every bin."""
        assert self.fit
        with blamed_on(self.path):
            _, H, amplitude = self._read(index, users, seed)
        return H[np.argsort(self.fit.placement.bins)] / amplitude

    def _read(self, index: int, users: int, seed: int) -> tuple[int, np.ndarray, np.ndarray]:
        """The frame's number in the file, its numbers, and what `normalize` divides them by."""
        draws_users = users < self.reader.users
        with kept_open():
            stored = self._frame_order(seed if self._settings.shuffle else None)[index]
            if draws_users:
                H = self.reader.draw_users(stored, users, generator(seed, Purpose.USERS, index))
            else:
                H = self.reader.read(stored)
        amplitude = np.sqrt(self._scale_power(H, draws_users))
        return stored, H.conj() if self._settings.conjugate else H, amplitude

    def _scale_power(self, H: np.ndarray, draws_users: bool) -> float | np.ndarray:
        """One number, or a column for the users."""
        if self.normalize == "none":
            return 1.0
        if self.normalize == "mean":
            return self.mean_power(draws_users)
        powers = self._user_powers(H)[:, None]
        if self.normalize == "frame":
            powers = powers.mean()
        return np.where(powers > 0, powers, 1)

    def _as_taps(self, H: np.ndarray) -> np.ndarray:
        """(L, K, N). A flat link has one tap, which is the sum of the file's."""
        return H if self._band else H.sum(axis=0, keepdims=True)

    def _user_powers(self, H: np.ndarray) -> np.ndarray:
        """The mean over the antennas and the measured band."""
        if self.fit:
            by_subcarrier = np.mean(abs(H[self.fit.measured]) ** 2, axis=2)
            # A user may have zeros where the file's other users were measured.
            return by_subcarrier.sum(axis=0) / np.count_nonzero(by_subcarrier, axis=0).clip(1)
        return np.mean(abs(self._as_taps(H)) ** 2, axis=2).sum(axis=0)

    def _new_frame_order(self, shuffle_seed: int | None) -> FrameOrder:
        if shuffle_seed is None:
            return FrameOrder(self.reader, None)
        return FrameOrder(self.reader, generator(shuffle_seed, Purpose.SHUFFLE, 0))

    @cached_property
    def power(self) -> MeanPower:
        found = mean_power(self.reader, _mean_squares if self._paths else self._user_powers)
        if found.of_all:
            return found
        return MeanPower(self.sampled_power(False), self.sampled_power(True), found.uncertainty_db)

    def mean_power(self, draws_users: bool) -> float:
        """A draw passes over the users who have no signal."""
        return self.power.of_users_with_signal if draws_users else self.power.of_all

    @cached_property
    def sampled_gains(self) -> np.ndarray:
        """[frame, user]: the mean power of an entry, for a sample of the frames and the users."""
        frames = self.reader.sample.frames
        users = max(1024 // len(frames), 128)
        with kept_open():
            channels = (self.reader.read_some_users(frame, users) for frame in frames)
            return np.array([self._user_powers(H) for H in channels])

    def sampled_power(self, draws_users: bool) -> float:
        gains = self.sampled_gains
        if not gains.max() > 1e-300:
            raise ValueError("it is all zeros, or far out of range")
        return float(gains[gains > 0].mean() if draws_users else gains.mean())

    def narrowband(self, frame: int) -> np.ndarray:
        """(K, N) for some users of a stored frame, at one frequency."""
        H = self.reader.read_some_users(frame, 128)
        if self.fit:
            return H[np.flatnonzero(self.fit.measured)[self.fit.measured.sum() // 4]]
        return H.sum(axis=0)

    @cached_property
    def neighbour_similarity(self) -> float:
        """How alike two neighbouring frames are, from 0 to 1."""
        reader, frames = self.reader, self.reader.sample.frames
        pair_count = 64 if reader.users <= 128 else 4
        # Every other pair starts a frame later, so that not all start at a like place.
        firsts = [frames[i] + i % 2 for i in evenly_spaced(len(frames), pair_count)]
        firsts = [first for first in firsts if first + 1 < reader.frame_count]
        with kept_open():
            pairs = [(self.narrowband(first), self.narrowband(first + 1)) for first in firsts]
        return pair_similarity(pairs)


def _mean_squares(H: np.ndarray) -> np.ndarray:
    return np.mean(abs(H) ** 2, axis=(0, 2))
