"""The problems that a benchmark solves, and how good a set of answers is."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import checks, draws
from ..channels import propagate
from ..link import LinkSettings
from ..signals import Constellation
from ..signals.analysis import noise_deviation
from ..sweep.fields import Json

Row = Json  # what was measured of one method


class Frame(NamedTuple):
    true: np.ndarray  # the (K, N) channel
    known: np.ndarray  # the base station's estimate of it
    symbols: np.ndarray


class Answer(NamedTuple):
    X: np.ndarray
    gain: float = 1.0  # that QAM is sliced by


@dataclass(frozen=True)
class Workload:
    link: LinkSettings
    snr_db: float
    frame_count: int

    @property
    def vectors(self) -> int:
        return self.frame_count * self.link.frame_length

    @cached_property
    def frames(self) -> list[Frame]:
        """Those that `gr_onebit link` sends with the same settings."""
        link, length = self.link, self.link.frame_length
        channels, labels = link.channels(), draws.labels(link.seed, link.users, link.order)
        frames = []
        for index in range(checks.whole("frames", self.frame_count, 1, 10_000)):
            [true], [known], _ = channels.frames(range(index, index + 1))
            symbols = link.constellation.modulate(labels.read(index * length, length))
            frames.append(Frame(true, known, symbols))
        return frames


class Quality:
    """The margin and the exact BER of the answers to some frames."""

    def __init__(
        self, frames: list[Frame], answers: list[Answer], constellation: Constellation
    ) -> None:
        by_frame = [
            propagate(frame.true[None], answer.X, np.zeros(len(answer.X), int))
            for frame, answer in zip(frames, answers, strict=True)
        ]
        received = np.concatenate(by_frame)
        symbols = np.concatenate([frame.symbols for frame in frames])
        gains = np.concatenate([np.full((len(answer.X), 1), answer.gain) for answer in answers])
        self.mean_margin = float(constellation.margins(received, symbols, gains).min(axis=1).mean())
        self._error_rates = constellation.error_rates(received, symbols, gains, of_bits=True)

    def ber(self, snr_db: float) -> float:
        return float(self._error_rates(noise_deviation(snr_db)).mean())


def snr_for(ber: Callable[[float], float], target: float) -> float:
    """The SNR in dB, between -30 and 45, at which a falling BER meets the target; else inf."""
    from scipy.optimize import brentq  # every command imports this module, and that is slow

    def excess(snr_db: float) -> float:
        return math.log(max(ber(snr_db), 1e-30) / target)

    return brentq(excess, -30, 45, xtol=0.004) if excess(45) < 0 < excess(-30) else math.inf
