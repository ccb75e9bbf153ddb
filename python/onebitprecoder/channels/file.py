"""The user's channel file, as a sequence of (K, N) matrices."""

import hashlib
import logging
import math
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from .. import checks
from .formats import RAW, TEXT, blamed_on, open_arrays
from .layout import arrange, as_complex
from .stored import Stored, in_memory, on_disk
from .variables import choose

NORMALIZATIONS = ("mean", "frame", "user", "none")
_SAMPLED_FRAMES, _SAMPLED_ENTRIES = 256, 2**23  # at most, to estimate a file's mean power

log = logging.getLogger("gnuradio.onebitprecoder")


class ChannelFile:
    """Frames repeat after the last. What was inferred is logged once."""

    def __init__(
        self,
        path: Path,
        users: int | None,
        antennas: int | None,
        variable: str | None = None,
        axes: str | None = None,
        subcarrier: int | None = None,
        parts: str | None = None,
        normalize: str = "mean",
    ) -> None:
        self._path, self._normalize = path, normalize
        with blamed_on(path):
            name, array = _variable(path, _stamp(path), variable)
            array = as_complex(array, parts, axes)
            array, axes = _framed(path, array, users, antennas, axes)
            self._layout = arrange(array, users, antennas, axes, subcarrier)
            size = self._layout.size
            self.shape = checks.users(size("user")), checks.antennas(size("antenna"))
            self.frames = checks.whole("the number of frames", size("frame"), 1)
        key = (path, _stamp(path), name, self._layout.describe(), subcarrier, parts)
        if key not in _mean_powers:
            count = min(
                self.frames, _SAMPLED_FRAMES, max(_SAMPLED_ENTRIES // math.prod(self.shape), 1)
            )
            sample = (self._read(i * self.frames // count) for i in range(count))
            _mean_powers[key] = float(np.mean([np.mean(abs(H) ** 2) for H in sample]))
        self._power = _mean_powers[key]
        meaning = {
            "mean": "scaled to 0 dB, so the SNR is that at the mean path loss",
            "frame": "each frame scaled to 0 dB",
            "user": "each user scaled to 0 dB in each frame",
            "none": "kept, so the SNR is that before the path loss",
        }[normalize]
        _say_once(
            f"{path.name}: reading {name or 'the array'} as {self._layout.describe()}; mean gain "
            f"{10 * math.log10(self._power):.1f} dB, {meaning}; runs of more than {self.frames} "
            "frames start over"
        )

    def frame(self, index: int) -> np.ndarray:
        H = self._read(index % self.frames)
        if self._normalize != "none":
            axis = 1 if self._normalize == "user" else None
            own = np.mean(abs(H) ** 2, axis=axis, keepdims=True)
            H = H / np.sqrt(self._power if self._normalize == "mean" else np.where(own, own, 1))
        if not 1e-30 < abs(H).max() < 1e30:
            raise ValueError(f"{self._path}: frame {index} is out of single precision's range")
        return H.astype(np.complex64, order="C")

    def _read(self, index: int) -> np.ndarray:
        with blamed_on(self._path):
            H = checks.numbers(f"frame {index}", self._layout.read(index))
            if not 1e-150 < abs(H).max() < 1e150:
                raise ValueError(f"frame {index} is all zeros, or far out of range")
        return H


def _framed(
    path: Path, array: Stored, users: int | None, antennas: int | None, axes: str | None
) -> tuple[Stored, str | None]:
    """Raw data has no shape, and text has its frames one below the other. This gives them axes."""
    ending, shape = path.suffix.lower(), array.shape
    if ending in RAW and len(shape) == 1:
        if not (users and antennas):
            raise ValueError("raw data has no shape; give --users and --antennas")
        if shape[0] % (users * antennas):
            raise ValueError(f"its {shape[0]} values are no whole frames of {users} x {antennas}")
        names = [
            name.strip().removesuffix("s") for name in (axes or "user,antenna").lower().split(",")
        ]
        names = names if "frame" in names else ["frame", *names]
        sizes = {"frame": shape[0] // (users * antennas), "user": users, "antenna": antennas}
        if sorted(names) != sorted(sizes):
            raise ValueError("--axes for raw data must list frame, user and antenna, slowest first")
        return on_disk(path, 0, np.dtype("<c8"), tuple(sizes[n] for n in names)), ",".join(names)
    if ending in TEXT and len(shape) == 2 and not axes:
        rows, columns = shape
        if users and rows > users != columns and not rows % users and antennas in (None, columns):
            return in_memory(array.whole().reshape(-1, users, columns)), "frame,user,antenna"
        if not users and rows > columns and antennas != rows:
            raise ValueError(
                f"its {rows} rows of {columns} may be antennas, or the users of several frames; "
                "give --axes antenna,user, or --users"
            )
    return array, axes


_mean_powers: dict[object, float] = {}


def _stamp(path: Path) -> tuple[int, int, int]:
    """Changes when the file does, and so ends what is cached about it."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


@lru_cache(maxsize=1)
def _variable(path: Path, stamp: object, variable: str | None) -> tuple[str, Stored]:
    return choose(open_arrays(path), variable, "--variable")


def file_digest(path: Path) -> str:
    return _digest(path, _stamp(path))


@lru_cache(maxsize=8)
def _digest(path: Path, stamp: object) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _say_once(message: str) -> None:
    log.warning("%s", message)
