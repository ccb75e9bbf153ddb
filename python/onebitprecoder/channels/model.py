"""A description of the channel, and the sequence of matrices that it gives for a seed."""

from dataclasses import dataclass

import numpy as np

from .. import checks
from ..draws import Purpose, gaussian, generator

MODELS = ("rayleigh",)


@dataclass(frozen=True)
class ChannelModel:
    model: str = "rayleigh"
    csi_error: float = 0.0

    def __post_init__(self) -> None:
        checks.choice("model", self.model, MODELS)
        checks.real("csi_error", self.csi_error, 0, 1)


class Channels:
    """The channel of any frame, in any order."""

    def __init__(self, model: ChannelModel, users: int, antennas: int, seed: int) -> None:
        self.shape = (checks.users(users), checks.antennas(antennas))
        self.csi_error = model.csi_error
        self._seed = checks.seed(seed)

    def frame(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """The true channel and the estimate, (K, N) complex64: one object when they agree."""
        H, e = gaussian(generator(self._seed, Purpose.FADING, index), *self.shape), self.csi_error
        if not e:
            return H, H
        E = gaussian(generator(self._seed, Purpose.CSI_ERROR, index), *self.shape)
        return H, (1 - e) ** 0.5 * H + e**0.5 * E
