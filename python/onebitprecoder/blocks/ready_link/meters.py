"""What the ready-made link measures beside its errors."""

from typing import Protocol

import numpy as np

from ...link import LinkSettings
from ...link.reception_meter import ReceptionMeter
from ...signals.bits import bits_of
from ..rayleigh_channel import rayleigh_channel
from ..runtime.block import Arrays, Block, byte_port, float_port
from ..runtime.gain_tags import tagged_gains
from ..runtime.precoding_block import PrecodingBlock
from ..runtime.tags import GAIN, Tags

Figures = dict[str, float | None]


class Meter(Protocol):
    def figures(self) -> Figures: ...


class AirMeter:
    """Measures the margins and the leakage inside the channel block, which has the true channel."""

    def __init__(self, link: LinkSettings, precoder: PrecodingBlock, air: rayleigh_channel) -> None:
        self._meter = ReceptionMeter(link)
        self._users = link.users
        self._latest_gains = np.ones(link.users if link.modulation == "qam" else 1)
        precoder.watcher = self._meter.expect
        air.watcher = self._arrived

    def _arrived(self, X: np.ndarray, received: np.ndarray, tags: Tags) -> None:
        by_item = {0: self._latest_gains}
        for item, its_tags in [(0, tags), *tags.later.items()]:
            if item < len(X) and GAIN in its_tags:
                by_item[item] = self._latest_gains = np.asarray(tagged_gains(its_tags, self._users))
        gains = np.repeat(list(by_item.values()), np.diff([*by_item, len(X)]), axis=0)
        self._meter.add(X, received, gains)

    def figures(self) -> Figures:
        meter = self._meter
        margins: Figures = {"mean_margin": meter.mean_margin, "least_margin": meter.least_margin}
        return margins | meter.leakage()


class RateSink(Block):
    """The bit-metric information rate, from sent labels (input 0) and their LLRs (input 1)."""

    def __init__(self, users: int, bits: int) -> None:
        super().__init__([byte_port(users), float_port(users * bits)], [])
        self._users = users
        self._bits = bits
        self._nats_lost = 0.0

    def step(self, inputs: Arrays, outputs: Arrays, tags: Tags) -> int:
        labels, llrs = inputs
        sent = bits_of(labels, self._bits).reshape(llrs.shape)
        against_sent = np.where(sent, -llrs, llrs)
        self._nats_lost += float(np.logaddexp(0, against_sent).sum(dtype=float))
        return len(labels)

    def figures(self) -> Figures:
        bits_lost = self._nats_lost / np.log(2) / (self.position * self._users)
        return {"rate": max(self._bits - bits_lost, 0)}
