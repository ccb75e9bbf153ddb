"""Reads the frames of a layout: which subcarriers, users and antennas, and in what order."""

import itertools
import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import checks
from ..files.hdf5 import kept_open
from ..files.stored import MAX_WHOLE_BYTES, Index
from .layout import Layout
from .paths import DelayedPaths
from .settings import FileSettings

_SMALL_FRAME_ENTRIES = 2**17  # a frame of more entries than this is read user by user
_SCANNED_ENTRIES = 2**23  # a file of more entries than this is sampled, not read through
_SAMPLED_FRAMES = 256


def evenly_spaced(total: int, limit: int) -> list[int]:
    """Up to `limit` of the numbers under `total`."""
    count = min(total, limit)
    return [i * total // count for i in range(count)]


class Sample(NamedTuple):
    frames: list[int]  # evenly spaced, and each with a signal
    share_with_signal: float  # of all frames


class FrameReader:
    """Frames are numbered as they are stored, with the subcarriers in use varying fastest.

    If `wideband`, a frame has all those subcarriers instead, where it would have its taps.
    """

    def __init__(
        self,
        layout: Layout,
        settings: FileSettings,
        wideband: bool,
        paths: DelayedPaths | None = None,
    ) -> None:
        """With `paths`, a frame is their response on all bins."""
        self.layout = layout
        self._paths = paths
        subcarriers = self._chosen("subcarrier", settings.subcarrier_indices, "--subcarrier")
        self._user_indices = self._chosen("user", settings.user_indices, "--user-indices")
        self._antenna_indices = settings.antenna_indices
        self.users = len(self._user_indices)
        self.antennas = len(self._chosen("antenna", settings.antenna_indices, "--antenna-indices"))

        self._subcarrier_groups = [subcarriers] if wideband else [[one] for one in subcarriers]
        self.subcarriers_per_frame = len(self._subcarrier_groups[0])
        if paths:
            self.subcarriers_per_frame = paths.bin_count
        self.frame_count = layout.size("frame") * len(self._subcarrier_groups)
        entries = math.prod(layout.size(role) for role in ("antenna", "path", "tap", "part"))
        self._has_small_frames = layout.size("user") * entries <= _SMALL_FRAME_ENTRIES
        self._entries_per_user = entries * self.subcarriers_per_frame
        if paths:
            self._entries_per_user = max(entries, layout.antennas * paths.bin_count)
        # The entries that it takes to read one user of a stored frame, on all its subcarriers.
        self.work_per_user = paths.work_per_user if paths else entries * layout.size("subcarrier")

    def _chosen(self, role: str, wanted: Sequence[int] | None, flag: str) -> Sequence[int]:
        size = self.layout.size(role)
        if not wanted:
            return range(size)
        if max(wanted) >= size:
            raise ValueError(
                f"read as {self.layout.describe()}, it needs {flag} from 0 to {size - 1}"
            )
        return list(wanted)

    def read(self, frame: int, users: Iterable[int] | None = None) -> np.ndarray:
        """(taps, users, antennas) of a frame: for some users, or for all."""
        stored_frame, group = divmod(frame, len(self._subcarrier_groups))
        indices = self._user_indices if users is None else [self._user_indices[k] for k in users]
        with kept_open():
            H = self._read_users(stored_frame, self._subcarrier_groups[group], indices)
        if self._antenna_indices:
            H = H[..., list(self._antenna_indices)]
        try:
            checks.finite_array(f"frame {frame}", H)
        except ValueError as error:
            raise ValueError(f"{error}; save zeros for what was not measured") from None
        if abs(H).max() >= 1e150:
            raise ValueError(f"frame {frame} is far out of range")
        return H

    def _read_users(
        self, frame: int, subcarriers: Sequence[int], users: Sequence[int]
    ) -> np.ndarray:
        def read(user: int | None) -> np.ndarray:
            if self._paths:
                return self._paths.read(frame, user)
            if len(subcarriers) == 1:
                return self.layout.read(frame, subcarriers[0], user)
            return self.layout.read(frame, None, user)[list(subcarriers)]

        if isinstance(users, range):  # all of them
            return read(None)
        is_small = self.layout.users * self._entries_per_user <= _SMALL_FRAME_ENTRIES
        if is_small and not self.layout.array.stacked_axes:
            return read(None)[:, users]
        return np.concatenate([read(user) for user in users], axis=1)

    def read_block(self, index: Index) -> tuple[np.ndarray, np.ndarray]:
        """(taps, users, antennas) for the users of some frames, and the frame of each user.

        For paths there is one tap, which has the mean power of their response.
        """
        groups = np.array(self._subcarrier_groups)
        if self._paths:
            H = self._paths.amplitudes_in_block(index)[None, None]
        else:
            H = self.layout.block(index).read(0, None)
            H = H.reshape(self.layout.size("subcarrier"), -1, *H.shape[1:])[groups]
            H = H.reshape(len(groups), -1, *H.shape[3:])
        frames = self.layout.numbers_in_block(index, "frame")
        if not isinstance(self._user_indices, range):
            times_used = np.bincount(self._user_indices, minlength=self.layout.users)
            repeats = times_used[self.layout.numbers_in_block(index, "user")]
            H, frames = H.repeat(repeats, axis=2), frames.repeat(repeats)
        if self._antenna_indices:
            H = H[..., list(self._antenna_indices)]
        by_group = frames * len(groups) + np.arange(len(groups))[:, None]
        return H.swapaxes(0, 1).reshape(H.shape[1], -1, self.antennas), by_group.ravel()

    def some_stored_users(self, limit: int) -> list[int]:
        """The numbers in the file of evenly spaced ones among the chosen users."""
        return [self._user_indices[user] for user in evenly_spaced(self.users, limit)]

    def read_some_users(self, frame: int, limit: int) -> np.ndarray:
        """All users of a small frame, and evenly spaced ones of a large."""
        if self._has_small_frames or self.users <= limit:
            return self.read(frame)
        return self.read(frame, evenly_spaced(self.users, limit))

    def has_signal(self, frame: int) -> bool:
        return self.frame_count == 1 or bool(self.read_some_users(frame, 128).any())

    def draw_users(self, frame: int, count: int, rng: np.random.Generator) -> np.ndarray:
        """The channels of `count` different users, drawn from those that have a signal."""
        candidates = _in_random_order(self.users, rng)
        drawn = []
        missing = count
        with kept_open():
            while missing:
                batch = list(itertools.islice(candidates, missing))
                if not batch:
                    raise ValueError(
                        f"only {count - missing} users of frame {frame} have a signal, and "
                        f"{count} are needed"
                    )
                H = self.read(frame, batch)
                has_signal = H.any(axis=(0, 2))
                drawn.append(H[:, has_signal])
                missing -= int(np.count_nonzero(has_signal))
        return np.concatenate(drawn, axis=1)

    @property
    def is_small_enough_to_scan(self) -> bool:
        """Whether the sample comes from a look at each frame."""
        most_frames = 256 if self.layout.array.stacked_axes else 4096
        entries = self.frame_count * self.layout.size("user") * self._entries_per_user
        return self.frame_count <= most_frames and entries <= _SCANNED_ENTRIES

    @cached_property
    def sample(self) -> Sample:
        entries_per_frame = min(self.users, 1024) * self._entries_per_user
        size = min(_SAMPLED_FRAMES, max(_SCANNED_ENTRIES // entries_per_frame, 1))
        if not self._has_small_frames and self.users > 128:
            size = min(size, 16)
        with kept_open():
            frames, share = self._scan(size) if self.is_small_enough_to_scan else self._probe(size)
        if not frames:
            raise ValueError("it is all zeros")
        return Sample(frames, max(share, 1 / self.frame_count))

    def _scan(self, size: int) -> Sample:
        with_signal = [frame for frame in range(self.frame_count) if self.has_signal(frame)]
        frames = [with_signal[i] for i in evenly_spaced(len(with_signal), size)]
        return Sample(frames, len(with_signal) / self.frame_count)

    def _refuse_all_zeros(self) -> None:
        """Frame by frame, it would take minutes to find that out."""
        if any(map(self.has_signal, evenly_spaced(self.frame_count, 16))):
            return
        array = self.layout.array
        if 16 * math.prod(array.shape) <= MAX_WHOLE_BYTES and not array.stacked_axes:
            if not array.whole().any():
                raise ValueError("it is all zeros")
        elif not any(map(self.has_signal, evenly_spaced(self.frame_count, 2003))):
            raise ValueError("it is all zeros, in each of the 2,003 frames that were sampled")

    def _probe(self, size: int) -> Sample:
        """Takes the first frame with a signal from each of `size` stretches of the file."""
        self._refuse_all_zeros()
        frames = []
        borders = [*evenly_spaced(self.frame_count, size), self.frame_count]
        for start, end in itertools.pairwise(borders):
            stretch = range(start, min(end, start + 4096))
            first = next(filter(self.has_signal, stretch), None)
            if first is not None:
                frames.append(first)
        # Even steps could meet the same subcarrier each time, so the share is drawn.
        drawn = np.random.default_rng(0).integers(self.frame_count, size=size).tolist()
        return Sample(frames, float(np.mean([self.has_signal(frame) for frame in drawn])))


def _in_random_order(total: int, rng: np.random.Generator) -> Iterator[int]:
    """Fisher and Yates's shuffle, done only as far as it is read."""
    swapped: dict[int, int] = {}
    for place in range(total):
        other = int(rng.integers(place, total))
        yield swapped.get(other, other)
        swapped[other] = swapped.pop(place, place)


class FrameOrder:
    """The frames that have a signal, as a run meets them. After the last it starts over."""

    def __init__(self, reader: FrameReader, shuffle: np.random.Generator | None) -> None:
        self._reader = reader
        self._lock = threading.Lock()
        count = reader.frame_count
        self._candidates = _in_random_order(count, shuffle) if shuffle else iter(range(count))
        # It is kept until it has been read, so that a failed read skips no frame.
        self._next_candidate = next(self._candidates, None)
        self._with_signal: list[int] = []

    def __getitem__(self, index: int) -> int:
        with self._lock, kept_open():
            while len(self._with_signal) <= index and self._next_candidate is not None:
                if self._reader.has_signal(self._next_candidate):
                    self._with_signal.append(self._next_candidate)
                self._next_candidate = next(self._candidates, None)
            return self._with_signal[index % len(self._with_signal)]
