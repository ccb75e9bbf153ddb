"""The settings of the channel. docs/channels.md gives the equations."""

import os
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from .. import checks, parsing, settings
from ..datasets.channel_file import ChannelFile
from ..datasets.opening import Request
from ..datasets.settings import FILE_SETTINGS, Band, FileSettings, Sizes
from ..datasets.summary import announce
from ..files.file_set import FileSet, paths_of
from ..files.formats import blamed_on
from ..signals.ofdm import MAX_FFT_SIZE, MAX_TAPS
from . import estimation, uplink
from .dependence import Dependence
from .profiles import PROFILES, band_limited_paths, tap_powers

# Each name is Rayleigh fading with some settings preset. The settings combine freely.
MODELS: dict[str, dict[str, float | str]] = {
    "rayleigh": {},
    "correlated": {"correlation": 0.7},
    "rician": {"k_factor_db": 6.0},
    "near-far": {"spread_db": 15.0},
    **{name: {"profile": name} for name in PROFILES if name != "equal"},
}
_PAPER_USERS = 24
_PAPER_ANTENNAS = 128
_FADING_ONLY = (
    *("correlation", "k_factor_db", "angles", "ageing", "doppler", "csi_delay"),
    *("profile", "delay_spread", "band_limited"),
)


def check_model(name: str, given: object) -> str:
    """A model's name, or the absolute path of a file, a folder or a pattern."""
    if not isinstance(given, str | os.PathLike):
        raise TypeError(f"the channel must be a model's name or a path, got {checks.brief(given)}")
    if isinstance(given, str) and given.strip().lower() in MODELS:
        return given.strip().lower()
    path = os.path.expanduser(given)
    if path and paths_of(path):
        return os.path.abspath(path)
    raise ValueError(
        f"channel {os.fspath(given)!r} is neither a file nor one of {', '.join(MODELS)}, nor a "
        "folder or a pattern that has channel files" + checks.suggestion(str(given), MODELS)
    )


def _check_list(name: str, given: object, limit: float) -> tuple[float, ...]:
    """A number for each user, from -limit to limit."""
    if isinstance(given, str):
        given = parsing.values(name, given, parsing.decibels, 2**20)
    values = checks.finite_array(name, given).ravel().tolist()
    return tuple(checks.real(name, value, -limit, limit) for value in values)


@dataclass(frozen=True, kw_only=True)
class ChannelSettings(FileSettings):
    """parse() makes one from what a user wrote. None means that a setting is not in use."""

    model: str = settings.setting(
        "rayleigh",
        check_model,
        f"{', '.join(MODELS)}, or a channel file, a folder or a pattern",
        metavar="MODEL|FILE",
        group="channel",
    )
    csi_error: float = settings.number(
        0.0, 0, 1, "the error's share of the estimate's power", label="CSI error", group="channel"
    )
    correlation: float | None = settings.number(
        None,
        0,
        1,
        "between neighbouring antennas",
        label="Antenna correlation",
        legend="correlation {}",
        group="channel",
    )
    k_factor_db: float | None = settings.number(
        None,
        -100,
        100,
        "line of sight over scattered power",
        label="K-factor",
        unit="dB",
        group="channel",
    )
    angles: tuple[float, ...] | None = settings.setting(
        None,
        partial(_check_list, limit=180),
        "each user's line of sight, in degrees from broadside (default: drawn)",
        metavar="DEGREES,...",
        group="channel",
    )
    doppler: float | None = settings.number(
        None,
        0,
        0.5,
        "moving users: the largest Doppler shift, in cycles per sample",
        label="Doppler shift",
        unit="cycles per sample",
        legend="Doppler {}",
        group="channel",
    )
    csi_delay: int | None = settings.count(
        None,
        0,
        10**9,
        "with --doppler, how many samples old the base station's channel is at a frame's start",
        label="CSI delay",
        unit="samples",
        metavar="SAMPLES",
        group="channel",
    )
    ageing: float | None = settings.number(
        None,
        0,
        1,
        "makes each frame's channel like the last, but for this share of its power. The base "
        "station still knows it, so this costs no BER; for stale knowledge, see --doppler",
        label="Ageing",
        legend="ageing {}",
        group="channel",
    )
    spread_db: float | None = settings.number(
        None,
        0,
        100,
        "range of random gains between users",
        label="Spread of gains",
        legend="spread {} dB",
        unit="dB",
        group="channel",
    )
    gains_db: tuple[float, ...] | None = settings.setting(
        None,
        partial(_check_list, limit=200),
        "a fixed gain for each user",
        metavar="DB,...",
        group="channel",
    )
    uplink_snr_db: float | None = settings.number(
        None,
        -100,
        300,
        "estimate the channel from uplink pilots of this SNR at each antenna",
        label="Uplink SNR",
        unit="dB",
        group="channel estimation",
    )
    pilot_length: int | None = settings.count(
        None,
        1,
        uplink.MAX_PILOTS,
        "uplink pilots from each user (default: the users, times the taps)",
        label="Uplink pilots",
        legend="{} uplink pilots",
        metavar="L",
        group="channel estimation",
    )
    estimator: str | None = settings.one_of(
        None,
        estimation.ESTIMATORS,
        "of the channel (default: lmmse)",
        label="Estimator",
        legend="{}",
        group="channel estimation",
    )
    fft_size: int | None = settings.count(
        None,
        2,
        MAX_FFT_SIZE,
        "turns OFDM on",
        label="FFT size",
        legend="FFT of {}",
        metavar="F",
        group="OFDM",
    )
    taps: int | None = settings.count(
        None,
        1,
        MAX_TAPS,
        "of the channel, one sample apart",
        label="Taps",
        legend="{} taps",
        metavar="L",
        group="OFDM",
    )
    profile: str | None = settings.one_of(
        None, PROFILES, "of the taps' powers (default: equal)", legend="{}", group="OFDM"
    )
    delay_spread: float | None = settings.number(
        None,
        0,
        1,
        "RMS, such as 100e-9",
        label="Delay spread",
        unit="s",
        metavar="SECONDS",
        group="OFDM",
    )
    sample_rate: float | None = settings.number(
        None,
        1,
        1e12,
        "such as 30.72e6; for a delay spread, a file's --delays, and SigMF files",
        label="Sample rate",
        unit="Hz",
        metavar="HZ",
        group="OFDM",
    )
    band_limited: bool | None = settings.switch(
        "for TDL: each path at its exact delay, not at the nearest tap; the better choice",
        group="OFDM",
    )
    antennas: int = settings.count(
        None,
        1,
        checks.MAX_ANTENNAS,
        f"base-station antennas (default: the file's, or {_PAPER_ANTENNAS})",
        metavar="N",
        label="Antennas, N",
        legend="N = {}",
    )
    users: int = settings.count(
        None,
        1,
        checks.MAX_USERS,
        f"users (default: the file's, or {_PAPER_USERS}); fewer than a file has are drawn for each "
        "frame",
        metavar="K",
        label="Users, K",
        legend="K = {}",
    )
    # The sizes by which a file's axes are told apart. A sweep gives all its links the same ones.
    file_sizes: Sizes
    # How many carriers a file's taps must serve; None stands for all that it has.
    used_carriers: int | None

    @classmethod
    def parse(cls, **written: object) -> Self:
        """Checks what a user wrote, and fills in what follows from it."""
        file_sizes = written.pop("file_sizes", None)
        used_carriers = written.pop("used_carriers", None)
        values = settings.checked(cls, written)
        values["used_carriers"] = used_carriers or cls._carriers_in_use(values)
        values["file_sizes"] = file_sizes or Sizes(values["users"], values["antennas"])
        cls._complete(values)
        return cls(**values)

    @classmethod
    def _carriers_in_use(cls, values: settings.Values) -> int | None:
        return None

    @classmethod
    def _complete(cls, values: settings.Values) -> None:
        _apply_model(values)
        _complete_estimation(values)
        _complete_sizes(values)
        _check_motion(values)
        if values["pilot_length"]:
            taps = ChannelSettings(**{name: values[name] for name in _FIELDS}).tap_count()
            uplink.checked_length(values["pilot_length"], values["users"], taps)

    @property
    def is_file(self) -> bool:
        return self.model not in MODELS

    @property
    def name(self) -> str:
        return Path(self.model).name

    def open_file(self) -> ChannelFile:
        return _open_file(vars(self))

    def tap_powers(self) -> np.ndarray:
        if (paths := self.paths_to_taps()) is not None:
            return np.square(paths, dtype=float).sum(axis=1)
        return tap_powers(self.profile or "equal", self.taps, self.delay_spread, self.sample_rate)

    def paths_to_taps(self) -> np.ndarray | None:
        """(L, paths), if each path spreads over several taps."""
        if not self.band_limited:
            return None
        return band_limited_paths(
            self.profile or "equal", self.taps, self.delay_spread, self.sample_rate
        )

    def tap_count(self) -> int:
        return self.open_file().taps if self.is_file else len(self.tap_powers())

    def channel_keywords(self) -> settings.Values:
        """What parse() takes to give this channel again, but for the users and the antennas."""
        return {
            name: getattr(self, name) for name in [*CHANNEL_SETTINGS, "file_sizes", "used_carriers"]
        }

    def channel_identity(self) -> dict[str, object]:
        """The settings in use, as a result keeps them. A file counts by its content."""
        identity: dict[str, object] = {}
        for name in CHANNEL_SETTINGS:
            value = getattr(self, name)
            if value is not None:
                identity[name] = list(value) if isinstance(value, tuple) else value
        if self.is_file:
            identity |= {"model": "file", "sha256": FileSet.named(self.model).digest()}
        return identity

    def file_reading(self) -> dict[str, object] | None:
        """How a file was read."""
        if not self.is_file:
            return None
        file = self.open_file()
        if self.normalize == "mean" and file.power.uncertainty_db:
            return file.record() | {"mean_gain_uncertainty_db": min(file.power.uncertainty_db, 99)}
        return file.record()

    def dependence(self) -> Dependence:
        if self.is_file:
            return self._file_dependence()
        if self.ageing is None:
            return Dependence()
        if self.ageing == 0:
            return Dependence(drawn_once=("the one channel",))
        has_line_of_sight = self.k_factor_db is not None
        drawn_once = []
        if self.spread_db:
            drawn_once.append("the users' gains")
        if has_line_of_sight and not self.angles:
            drawn_once.append("the users' angles")
        # Turning H by a phase changes no error rate, so errors follow |H|^2, which ages twice as
        # fast as H. A line of sight is a reference for that phase.
        correlation = (1 - self.ageing) ** (0.5 if has_line_of_sight else 1)
        return Dependence(correlation, tuple(drawn_once))

    def _file_dependence(self) -> Dependence:
        file = self.open_file()
        if self.shuffle or file.reader.frame_count == 1:
            return Dependence()
        # Two frames that draw their users share only some of them.
        correlation = file.neighbour_similarity * self.users / file.reader.users
        return Dependence(correlation, file_frames=file.frames_with_signal)


_FIELDS = [field.name for field in fields(ChannelSettings)]
# Those that a result keeps under "channel". The sizes count as the link's.
CHANNEL_SETTINGS = [
    name for name in settings.declared(ChannelSettings) if name not in ("antennas", "users")
]


def _apply_model(values: settings.Values) -> None:
    model = values["model"]
    is_file = model not in MODELS
    for name in _FADING_ONLY if is_file else FILE_SETTINGS:
        if values[name] is not None:
            raise ValueError(f"{name} does not apply to the channel {Path(model).name}")
    if is_file and values["sample_rate"] and not (values["delays"] or values["fft_size"]):
        raise ValueError(f"sample_rate applies to the channel {Path(model).name} only with delays")
    presets = {"normalize": "mean"} if is_file else MODELS[model]
    for name, preset in presets.items():
        if values[name] is None:
            values[name] = preset


def _check_motion(values: settings.Values) -> None:
    if values["angles"] and values["k_factor_db"] is None:
        raise ValueError("angles need a line of sight: the channel rician, or k_factor_db")
    if values["csi_delay"] and values["doppler"] is None:
        raise ValueError("csi_delay needs doppler, as a channel that stands still never gets stale")
    checks.doppler_cycles(values["doppler"] or 0, values["csi_delay"] or 0)


def _complete_estimation(values: settings.Values) -> None:
    if values["uplink_snr_db"] is None:
        if values["pilot_length"] or values["estimator"]:
            raise ValueError("pilot_length and estimator need uplink_snr_db")
        return
    values["estimator"] = values["estimator"] or "lmmse"


def _complete_sizes(values: settings.Values) -> None:
    """A size that was not given comes from the file or the gains, or else is the paper's."""
    users, antennas, gains_db = values["users"], values["antennas"], values["gains_db"]
    if values["model"] not in MODELS:
        file = _open_file(values)
        with blamed_on(file.path):
            users, antennas = file.shape(users)
            announce(file, users)
    users = users or len(gains_db or values["angles"] or ()) or _PAPER_USERS
    for name in ("gains_db", "angles"):
        if values[name] is not None and len(values[name]) != users:
            raise ValueError(f"{name} has {len(values[name])} values, for {users} users")

    values["users"] = checks.users(users)
    values["antennas"] = antennas or _PAPER_ANTENNAS


def _open_file(values: settings.Values) -> ChannelFile:
    file_settings = FileSettings(**{name: values[name] for name in FILE_SETTINGS})
    band = None
    if values["fft_size"]:
        band = Band(
            values["fft_size"], values["taps"], values["used_carriers"], values["sample_rate"]
        )
    return Request(values["model"], file_settings, values["file_sizes"], band).open()
