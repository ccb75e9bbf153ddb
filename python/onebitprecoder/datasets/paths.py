"""Paths with delays, as ray tracers and 3GPP's models give them, as a frequency response."""

import itertools
import re
import shlex

import numpy as np
from scipy import fft
from scipy.special import diric

from ..files.stored import Ambiguous, Index, StoredArray
from ..files.tree import Contents
from ..files.variables import prefer
from .layout import Layout
from .settings import Band
from .tools import SIONNA_AXES, SIONNA_DELAY_AXES

_DELAYS_NAME = re.compile(r"(tau|delay|toa)s?(_(s|sec|l)|_?\d+)?(\{i\})?$", re.IGNORECASE)
_LEAST_SPREAD = 1e-3  # in samples. A rate in MHz gives less, and a real link seldom does
_STRONG_PATH = 0.1  # its least amplitude, over that of the user's strongest path
_HARMLESS_DELAY = 0.1  # in samples; light crosses most arrays sooner
SOME_SAMPLE_RATE = 15.36e6  # for advice, until the user names one


def names_of_delays(contents: Contents, variable: str) -> list[str]:
    """Of the arrays that seem to hold delays. Where `variable` stacks arrays, they are stacked."""
    names = [
        name
        for name, thing in contents.items()
        if isinstance(thing, StoredArray) and thing.kind == "f" and _DELAYS_NAME.search(name)
    ]
    if "*" in variable or "?" in variable:
        return list(dict.fromkeys(re.sub(r"\d+", "*", name) for name in names))
    numbers = set(re.findall(r"\d+", variable))
    return prefer(names, lambda name: set(re.findall(r"\d+", name)) == numbers)[:8]


def delays_fit(delays: StoredArray, gains: Layout) -> bool:
    """Whether an array has a delay for each of the paths."""
    return "path" in gains.roles and not delays.is_complex and bool(_matching_axes(delays, gains))


def question_of_delays(gains: Layout, names: list[str], band: Band) -> Ambiguous:
    """`names` has the arrays that may be the delays."""
    rate = {} if band.sample_rate else {"sample_rate": SOME_SAMPLE_RATE}
    question = (
        f"read as {gains.describe()}, its paths make a channel with echoes only with their delays "
        f"and the link's rate: --delays {shlex.quote(names[0]) if names else 'NAME'} "
        "--sample-rate HZ"
    )
    if not names:
        question += ". No array beside it is named and shaped like their delays"
    elif rate:
        question += ". The rate below is only an example"
    return Ambiguous(question, [{"delays": name} | rate for name in names])


class DelayedPaths:
    def __init__(
        self, gains: Layout, delays: StoredArray, size: int, sample_rate: float, conjugate: bool
    ) -> None:
        """With `conjugate`, the response is such that its conjugate has the conjugate gains."""
        if "path" not in gains.roles or gains.size("subcarrier") * gains.size("tap") > 1:
            raise ValueError(
                "--delays needs an axis named path, and none of subcarriers or taps; it is read "
                f"as {gains.describe()}. --axes names them"
            )
        if delays.is_complex:
            raise ValueError("--delays must name real numbers, in seconds")
        self.bin_count = size
        self._gains = gains
        axes = _only_matching_axes(delays, gains)
        self._delays = Layout(_spread_like(delays, gains, axes), gains.roles)
        roles = self._roles = [gains.roles[axis] for axis in axes]
        self._rival_roles = _roles_in_other_orders(delays, gains, axes)
        self._sample_rate = sample_rate
        self.are_shared_by_users = "user" not in roles and gains.users > 1
        # In entries, for the mean power: each pair of delays takes about eight.
        [first_delays] = self._delays.read_paths(0, 0, 0)
        own_delays = 1 if self._are_alike_at_antennas(first_delays.real) else gains.antennas
        self.work_per_user = gains.size("path") ** 2 * (8 * own_delays + gains.antennas // 8)
        self.work_per_user += 2 * gains.size("path") * gains.antennas
        frequencies = fft.fftfreq(size, 1 / sample_rate)[:, None]
        self._cycles_per_second = -frequencies if conjugate else frequencies
        self._longest = size / sample_rate

    def read(self, frame: int, user: int | None) -> np.ndarray:
        """(bins, users, antennas), in the DFT's order."""
        [gains], [delays] = (x.read_paths(frame, 0, user) for x in (self._gains, self._delays))
        if not np.isfinite(delays[gains != 0]).all():
            raise ValueError(f"the delays of frame {frame} hold a NaN or an infinity")
        for pair in zip(gains, delays.real, strict=True):
            self._check_spread(*pair)
        return self._responses(gains, delays)

    def amplitudes_in_block(self, index: Index) -> np.ndarray:
        """(users, antennas): the RMS of the response over all bins, for those of Layout.block().

        Over the bins, the product of two paths' responses averages to a Dirichlet kernel.
        """
        [gains], [delays] = (x.block(index).read_paths(0, 0) for x in (self._gains, self._delays))
        delays = np.where(gains != 0, delays.real, 0)
        if self._are_alike_at_antennas(delays):
            delays = delays.mean(axis=1, keepdims=True)
        gaps = 2 * np.pi * (delays[..., :, None] - delays[..., None, :])
        spacing, middle = self._cycles_per_second[1, 0], self._cycles_per_second.mean()
        overlaps = diric(gaps * spacing, self.bin_count) * np.exp(-1j * gaps * middle)
        if len(overlaps[0]) == 1:
            mixed = gains @ overlaps[:, 0]
        else:
            mixed = (gains[..., None, :] @ overlaps)[..., 0, :]
        return np.sqrt(abs(np.sum(mixed * gains.conj(), axis=-1)))

    def _are_alike_at_antennas(self, delays: np.ndarray) -> bool:
        """For (users, antennas, paths): whether their differences hardly change the mean power."""
        return bool((np.ptp(delays, axis=1) * self._sample_rate <= _HARMLESS_DELAY).all())

    def _responses(self, gains: np.ndarray, delays: np.ndarray) -> np.ndarray:
        delays = np.where(gains != 0, delays.real, 0)  # a path that does not exist has any delay
        by_user = [self._response(*pair) for pair in zip(gains, delays, strict=True)]
        return np.stack(by_user, axis=1)

    def warnings(self, frame: int, users: list[int]) -> list[str]:
        """Of delays that may have the wrong axes or the wrong unit, as some users show."""
        gains, delays = (
            np.concatenate([x.read_paths(frame, 0, user)[0] for user in users])
            for x in (self._gains, self._delays)
        )
        texts = []
        spread = self._widest_spread(delays.real, gains != 0)
        is_strong = abs(gains) > _STRONG_PATH * abs(gains).max(axis=(1, 2), keepdims=True)
        if 0 < spread < _LEAST_SPREAD or spread > self.bin_count:
            texts.append(
                f"its paths spread over {spread:.2g} samples. Check the units: delays are in "
                "seconds, and --sample-rate in Hz"
            )
        elif (of_strong := self._widest_spread(delays.real, is_strong)) > self.bin_count / 2:
            texts.append(
                f"its strong paths spread over {of_strong:.0f} samples, which is over half of "
                "fft_size. The fit may take a late echo for an early one, and so leave out its "
                "interference with the next OFDM symbol"
            )
        if self._rival_roles:
            texts.append(
                f"its delays are taken along {','.join(self._roles)}, in the order of the paths' "
                f"axes, but their shape also fits {','.join(self._rival_roles[0])}. To be sure, "
                "save them with as many axes as the paths, of size 1 where they are shared"
            )
        return texts

    def _widest_spread(self, delays: np.ndarray, counts: np.ndarray) -> float:
        """In samples, of any user's paths that count. Both arrays are (users, antennas, paths)."""
        by_user = [tau[flags] for tau, flags in zip(delays, counts, strict=True) if flags.any()]
        return max(map(np.ptp, by_user), default=0) * self._sample_rate

    def _check_spread(self, gains: np.ndarray, delays: np.ndarray) -> None:
        strong = delays[abs(gains) > _STRONG_PATH * abs(gains).max()]
        if len(strong) and np.ptp(strong) > self._longest:
            raise ValueError(
                f"its paths spread over {np.ptp(strong):.3g} s, and an OFDM symbol lasts "
                f"{self._longest:.3g} s; delays are in seconds, and --sample-rate in Hz"
            )

    def _response(self, gains: np.ndarray, delays: np.ndarray) -> np.ndarray:
        """(bins, N), from one user's (N, paths)."""
        turn = -2j * np.pi * self._cycles_per_second
        if (delays == delays[0]).all():
            return np.exp(turn * delays[0]) @ gains.T
        pairs = zip(gains, delays, strict=True)
        return np.stack([np.exp(turn * tau) @ a for a, tau in pairs], axis=1)


def _roles_in_other_orders(
    delays: StoredArray, gains: Layout, axes: tuple[int, ...]
) -> list[list[str]]:
    """What else the delays' long axes could be, if they did not keep the order of the paths'."""
    shape = gains.array.shape
    if len(delays.shape) >= len(shape) or len(shape) >= SIONNA_AXES or delays.stacked_axes:
        return []
    rivals = (
        [gains.roles[axis] for axis in other]
        for other in itertools.permutations(range(len(shape)), len(axes))
        if other != axes and [shape[axis] for axis in other] == [shape[axis] for axis in axes]
    )
    # Antennas seldom have delays of their own, so that rival is none.
    is_by_antenna = any(gains.roles[axis] == "antenna" for axis in axes)
    return [x for x in rivals if "path" in x and (is_by_antenna or "antenna" not in x)]


def _spread_like(delays: StoredArray, gains: Layout, axes: tuple[int, ...]) -> StoredArray:
    """The delays in the shape of the gains. Their long axes are the gains' `axes`."""
    shape = gains.array.shape
    long_axes = [axis for axis, size in enumerate(delays.shape) if size > 1]
    places = dict(zip(long_axes, axes, strict=True))

    def read(index: Index) -> np.ndarray:
        own = tuple(
            index[places[axis]] if axis in places else 0 for axis in range(len(delays.shape))
        )
        lengths = {
            axis: len(range(shape[axis])[position])
            for axis, position in enumerate(index)
            if isinstance(position, slice)
        }
        aligned = [length if axis in axes else 1 for axis, length in lengths.items()]
        return np.broadcast_to(np.reshape(delays.read(own), aligned), list(lengths.values()))

    return StoredArray(shape, "f", read)


def _matching_axes(delays: StoredArray, gains: Layout) -> list[tuple[int, ...]]:
    """The ways in which the delays' long axes can be some of the gains', the paths' among them."""
    shape = gains.array.shape
    long_axes = tuple(axis for axis, size in enumerate(delays.shape) if size > 1)
    sizes = [delays.shape[axis] for axis in long_axes]
    matches = [
        axes
        for axes in itertools.combinations(range(len(shape)), len(sizes))
        if [shape[axis] for axis in axes] == sizes and set(gains.long_axes("path")) <= set(axes)
    ]
    if len(delays.shape) == len(shape) or (len(shape), len(delays.shape)) == (SIONNA_AXES, 6):
        matches = prefer(matches, lambda axes: axes == long_axes)
    if (len(shape), len(delays.shape)) == (SIONNA_AXES, len(SIONNA_DELAY_AXES)):
        in_sionna = tuple(SIONNA_DELAY_AXES[axis] for axis in long_axes)
        matches = prefer(matches, lambda axes: axes == in_sionna)
        if gains.size("path") == 1 < delays.shape[-1]:
            return []
    stacked = tuple(axis for axis in long_axes if axis < delays.stacked_axes)
    if delays.stacked_axes == gains.array.stacked_axes:
        matches = [axes for axes in matches if axes[: len(stacked)] == stacked]
    # An array's antennas share their delays far more often than users or frames do.
    return prefer(matches, lambda axes: not set(gains.long_axes("antenna")) & set(axes))


def _only_matching_axes(delays: StoredArray, gains: Layout) -> tuple[int, ...]:
    matches = _matching_axes(delays, gains)
    if not matches:
        raise ValueError(f"delays of shape {delays.shape} do not fit the paths {gains.describe()}")
    if len(matches) > 1:
        ways = " or ".join(",".join(gains.roles[axis] for axis in axes) for axes in matches)
        raise ValueError(
            f"delays of shape {delays.shape} may lie along {ways} of the paths {gains.describe()}. "
            "Save them with as many axes as the paths, of size 1 where they are shared"
        )
    return matches[0]
