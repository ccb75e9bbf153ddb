"""What a precoding method is, and its options."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .. import checks
from ..signals.ofdm import OfdmGrid
from .answers import AnsweringSolver
from .problem import Problem, Solver

# Checked options by name. The parameters of each method's prepare() give them their types.
OptionValues = dict[str, Any]


@dataclass(frozen=True)
class Option:
    """A method's setting. A default of None means that the method works the value out."""

    default: object
    check: Callable[[str, object], object]


def real_option(default: float | None, low: float, high: float) -> Option:
    return Option(default, partial(checks.real, low=low, high=high))


def flag_option(default: bool | None) -> Option:
    return Option(default, checks.flag)


def count_option(default: int | None, high: int = 1_000_000) -> Option:
    return Option(default, partial(checks.whole, low=1, high=high))


@dataclass(frozen=True)
class Method:
    name: str
    # (problem, **options); it does what depends on the channel alone.
    prepare: Callable[..., Solver | AnsweringSolver]
    options: Mapping[str, Option] = field(default_factory=dict)
    quantised: bool = True  # whether its vectors go through the DACs
    needs_snr: bool = False
    # The least noise variance that it designs for, from the problem and its options.
    least_noise: Callable[[Problem, OptionValues], float] | None = None
    ofdm: bool = False  # whether `prepare` takes a Problem with a grid too
    finer_dacs: bool = False  # whether it is made for more than four phases too
    # For QAM: the gain that it aims at in each frame. Without this, trial vectors show its gain.
    target_gains: Callable[[Problem], np.ndarray] | None = None
    # What its options take off that gain.
    own_backoff_db: Callable[[Problem, OptionValues], float] | None = None
    # Refuses options that do not go with a grid, or with a flat channel.
    check: Callable[[OfdmGrid | None, OptionValues], None] | None = None
    iterative: bool = True  # so slow that it pays to look for vectors that recur

    whole_frame: bool = False  # a vector may depend on the others of its frame, and so may the gain

    @property
    def identity(self) -> Hashable:
        """Equal for two that are the same method."""
        return self.name

    @property
    def equalises_margins(self) -> bool:
        """Whether it works for the worst user. Those are the methods that aim at a gain."""
        return self.target_gains is not None

    @property
    def has_default_snr(self) -> bool:
        """Whether it can do without an SNR, though it uses one."""
        return False

    @property
    def all_options(self) -> dict[str, Option]:
        """The options of `prepare`, and those that the Precoder applies for it."""
        options = dict(self.options)
        if self.target_gains:
            options["backoff_db"] = real_option(0.0, -20, 20)
        if self.quantised:
            options["polish"] = Option(False, checks.flag)
        return options

    def option(self, name: str) -> Option:
        known = self.all_options
        if name not in known:
            names = ", ".join(known) or "none"
            raise TypeError(f"method {self.name} has no option {name!r}; its options: {names}")
        return known[name]

    def defaults(self) -> OptionValues:
        """For `prepare`."""
        return {name: option.default for name, option in self.options.items()}

    def checked_options(self, given: Mapping[str, object]) -> OptionValues:
        """Checks the options given, and fills in the others. None asks for the default."""
        values = {name: option.default for name, option in self.all_options.items()}
        for name, value in given.items():
            option = self.option(name)
            values[name] = option.default if value is None else option.check(name, value)
        return values
