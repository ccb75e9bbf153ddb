"""Receptions to labels."""

from .. import checks
from ..signals import constellation_of
from ..signals.constellation import Gain
from .runtime.block import Arrays, Block, byte_port, complex_port
from .runtime.errors import finite_prefix
from .runtime.gain_tags import tagged_gains
from .runtime.slicing import NO_GAIN, GainTagCheck
from .runtime.tags import GAIN, Tags


class psk_slicer(Block):
    """K complex receptions to K byte labels. users=1 is one user's own slicer.

    PSK is decided by phase alone. QAM is scaled by the latest `gain` tag, which the precoder or the
    pilot receiver sets, or else by the argument `gain`.
    """

    def __init__(
        self,
        users: int = 24,
        order: int | str = 8,
        phase_offset: float = 0.0,
        modulation: str = "psk",
        gain: float | None = None,
    ) -> None:
        self._users = users = checks.users(users)
        self._constellation = constellation_of(order, modulation, phase_offset)
        self._gain: Gain | None = None if gain is None else checks.real("gain", gain, 1e-30, 1e30)
        self._gain_tag_check = GainTagCheck(self._constellation, users)
        super().__init__([complex_port(users)], [byte_port(users)])

    def step(self, inputs: Arrays, outputs: Arrays, tags: Tags) -> int:
        samples = finite_prefix(inputs[0])
        self._gain_tag_check.look_at(self.alias(), [tags, *tags.later.values()])
        gain: Gain = 1.0
        if self._constellation.needs_gain:
            samples = samples[: tags.distance_to_next(GAIN)]
            gain = self._latest_gain(tags)
        outputs[0][: len(samples)] = self._constellation.decide(samples, gain)
        return len(samples)

    def _latest_gain(self, tags: Tags) -> Gain:
        if GAIN in tags:
            self._gain = tagged_gains(tags, self._users)
        if self._gain is None:
            raise ValueError(NO_GAIN)
        return self._gain
