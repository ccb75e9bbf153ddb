"""What a sweep simulates, and when each point stops."""

import copy
import itertools
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple, Self

from .. import checks, parsing
from ..bindings import Execution
from ..channels.settings import CHANNEL_SETTINGS
from ..datasets.settings import Sizes
from ..link.settings import AXES, SETTINGS, LinkSettings
from ..precoding.spec import MethodSpec, WrittenOptions
from ..precoding.user.function import UserMethod
from ..settings import Check, Values
from . import scenario_file
from .fields import FIELDS, Json

MAX_POINTS = 20_000
MAX_FRAME_ENTRIES = 2**25  # a sweep holds whole frames


class PointKey(NamedTuple):
    """Names a point. All but the SNR name its curve."""

    link: int  # its place in Scenario.links
    method: str
    snr_db: float


@dataclass(frozen=True)
class Stopping:
    """A point stops at the first of these that it meets."""

    frames: int = 100
    errors: int | None = None
    width: float | None = None
    seconds: float | None = None
    target_ber: float | None = None
    min_frames: int = 20
    block_errors: int | None = None
    target_bler: float | None = None


_STOPPING_CHECKS: dict[str, Check] = {
    "frames": partial(checks.whole, low=1, high=10**12),
    "errors": partial(checks.whole, low=1),
    "width": partial(checks.real, low=1e-6, high=100),
    "seconds": partial(checks.real, low=1e-3, high=1e9),
    "target_ber": partial(checks.real, low=1e-30, high=1),
    "block_errors": partial(checks.whole, low=1),
    "target_bler": partial(checks.real, low=1e-30, high=1),
    "min_frames": partial(checks.whole, low=2),
}
# All that a Scenario takes. The link's `model` is called `channel` here.
KEYWORDS = frozenset(
    {"method", "snr", "channel", "label", "options", *_STOPPING_CHECKS, *SETTINGS} - {"model"}
)


class Scenario:
    """Every combination of some methods, SNRs and settings of the link.

    The keywords are the flags of `gr_onebit sweep` and the keys of a scenario file. `method`, `snr`
    and each numeric setting take one value, a list, or text such as "0:2:30" or "falm,msm". A
    method is text, your own function, or a pair of either and its options. `options` go to all the
    methods that have them, and may be lists too. The stopping rules are the fields of Stopping.
    """

    def __init__(
        self,
        *,
        method: object = "falm",
        snr: str | float | Iterable[float | str] = "0:2:16",
        channel: str | os.PathLike[str] = "rayleigh",
        label: str = "",
        options: WrittenOptions = (),
        **settings: object,
    ) -> None:
        for name in sorted(settings):
            if name not in KEYWORDS:
                raise TypeError(f"{name!r} is not a setting" + checks.suggestion(name, KEYWORDS))
        settings = {name: value for name, value in settings.items() if value is not None}
        rules: Values = {
            name: check(name, settings.pop(name))
            for name, check in _STOPPING_CHECKS.items()
            if name in settings
        }
        self.stopping = Stopping(**rules)
        self.label = checks.text("label", label)
        self.methods = {spec.label: spec for spec in MethodSpec.parse_all(method, options)}
        snrs = parsing.values("snr", snr, parsing.decibels)
        self.snrs = sorted({checks.real("snr", snr_db, -300, 300) for snr_db in snrs})

        axes = {name: _axis_values(name, settings.pop(name)) for name in AXES if name in settings}
        points = len(self.methods) * len(self.snrs) * math.prod(map(len, axes.values()))
        if not 0 < points <= MAX_POINTS:
            raise ValueError(f"a sweep must have 1 to {MAX_POINTS} points, got {points}")
        self._leaves_nr_mapping_open = "nr_mapping" not in settings
        self.links = _links(axes, fixed=settings | {"model": channel})
        self._refuse_what_a_method_cannot_do()
        if (self.stopping.block_errors or self.stopping.target_bler) and not self.channel.code:
            raise ValueError("block_errors and target_bler need a code; set code_rate")
        self.channel_identity = self.channel.channel_identity()
        # The names and hashes of the user's own functions, by method.
        self.code = {
            spec.method.name: spec.method.record
            for spec in self.methods.values()
            if isinstance(spec.method, UserMethod)
        }

    def _refuse_what_a_method_cannot_do(self) -> None:
        kinds = {(x.modulation, x.phases, x.fft_size, x.carriers): x for x in self.links}
        for link in kinds.values():
            for spec in self.methods.values():
                link.precoder(spec, 0.0, Execution())

    @classmethod
    def from_toml(
        cls, path: str | os.PathLike[str], *, allow_code: bool = False, **overrides: object
    ) -> Self:
        """Reads a scenario file. Keywords take the place of what it says.

        A file that names a Python file as a method is refused, unless `allow_code` lets that run.
        """
        keywords = scenario_file.read(Path(path))
        if "method" in keywords and "method" not in overrides:
            keywords["method"] = scenario_file.methods(keywords["method"], Path(path), allow_code)
        keywords.update(overrides)
        return cls(**keywords)

    def going_on_from(self, stored: Json) -> Self:
        """This scenario, for resuming a result whose identity() was `stored`.

        A coded result that was stored without nr_mapping goes on without it, unless this scenario
        asks for it by name.
        """
        was_without = stored.get("code_rate") and not stored.get("nr_mapping")
        if not (was_without and self.channel.nr_mapping and self._leaves_nr_mapping_open):
            return self
        resuming = copy.copy(self)
        resuming.links = [replace(link, nr_mapping=False) for link in self.links]
        return resuming

    def values(self, name: str) -> list[object]:
        """Those that a setting takes."""
        return list(dict.fromkeys(link.coordinates()[name] for link in self.links))

    @property
    def recipes(self) -> dict[str, MethodSpec]:
        """Another name for `methods`."""
        return self.methods

    @property
    def channel(self) -> LinkSettings:
        """The first link, which has the channel settings that all share."""
        return self.links[0]

    @property
    def orders(self) -> list[object]:
        return self.values("order")

    @property
    def users(self) -> list[object]:
        return self.values("users")

    @property
    def antennas(self) -> object:
        return _one_or_all(self.values("antennas"))

    @property
    def frame_length(self) -> object:
        return _one_or_all(self.values("frame_length"))

    @property
    def seed(self) -> object:
        return _one_or_all(self.values("seed"))

    def keys(self) -> list[PointKey]:
        combinations = itertools.product(range(len(self.links)), self.methods, self.snrs)
        return [PointKey(*combination) for combination in combinations]

    @cached_property
    def option_fields(self) -> dict[str, str]:
        """The options that some method sets, each with the name of its field in a point."""
        names = dict.fromkeys(name for spec in self.methods.values() for name in spec.options)
        return {name: f"option_{name}" if name in KEYWORDS | FIELDS else name for name in names}

    def identity(self) -> Json:
        """All that decides the counts of a frame, as keywords."""
        identity: Json = {
            "method": sorted(self.methods),
            "snr": self.snrs,
            "order": list(dict.fromkeys(link.order_name for link in self.links)),
            "users": self.users,
        }
        channel = dict(self.channel_identity)
        for name, setting in SETTINGS.items():
            if name in ("order", "modulation", "users"):  # those are above
                continue
            values = self.values(name) if name in AXES else [getattr(self.channel, name)]
            if name in CHANNEL_SETTINGS:
                if len(values) > 1:
                    channel[name] = values
            elif values[0] is False:  # a switch that is off is left out, as if it did not exist
                continue
            elif name in ("frame_length", "seed") or values != [setting.paper_value]:
                identity[name] = _one_or_all(values)
        return identity | {"channel": channel}


def _one_or_all(values: list[object]) -> object:
    return values if len(values) > 1 else values[0]


def _axis_values(name: str, given: object) -> list[object]:
    """Checked, each once, and in order."""
    setting = SETTINGS[name]
    values = {setting.check(name, value) for value in parsing.values(name, given, setting.parse)}
    if name == "order":
        return sorted(values, key=_order_rank)
    return sorted(values)  # type: ignore[type-var]  # all numbers, or all text


def _order_rank(order: object) -> tuple[bool, int, str]:
    """PSK before QAM, and each by size."""
    name = str(order)
    return name.endswith("qam"), int(name.removesuffix("psk").removesuffix("qam")), name


def _links(axes: Values, fixed: dict[str, object]) -> list[LinkSettings]:
    # A file is read in one way for all points: as the most users suggest.
    most_users = max(axes["users"]) if "users" in axes else None
    links: dict[tuple[object, ...], LinkSettings] = {}
    for combination in itertools.product(*axes.values()):
        varied = dict(zip(axes, combination, strict=True))
        file_sizes = Sizes(most_users, varied.get("antennas"))
        link = LinkSettings.parse(**fixed, **varied, file_sizes=file_sizes)
        _check_frame_fits(link)
        links.setdefault(tuple(link.coordinates().values()), link)
    return list(links.values())


def _check_frame_fits(link: LinkSettings) -> None:
    entries_per_sample = max(link.antennas, 16 * link.users)
    entries_per_step = entries_per_sample * link.samples_per_frame // link.frame_length
    longest = MAX_FRAME_ENTRIES // entries_per_step
    if link.frame_length > longest:
        raise ValueError(
            f"frame_length {link.frame_length} is too long for a sweep of this size; the limit "
            f"is {longest}"
        )
