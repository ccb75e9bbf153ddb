"""The flat channel between the antennas and the users, and the users' noise."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, draws
from ..channels import Oscillators, add_noise, propagate, through_air
from ..channels.motion import Motion
from ..precoding.transmitter import frames_per_batch
from ..signals.analysis import noise_variance
from .runtime.block import Arrays, Block, complex_port
from .runtime.channel_tracker import AS_IT_IS, ChannelTracker
from .runtime.errors import finite_prefix
from .runtime.tags import (
    CHANNEL,
    CHANNEL_KEYS,
    MOTION,
    TRUE_CHANNEL,
    Tags,
    decode_motion,
    encode_channel,
)


class rayleigh_channel(Block):
    """y = H x + n: N complex in, K complex out, with n ~ CN(0, power / SNR).

    With fading="tags", H is the item's `true_channel` tag, or else its `channel` tag, and holds
    until the next. With fading="own", H is i.i.d. Rayleigh, drawn anew every `frame_length` items
    and unrelated to any channel_source's. Channel tags end here. snr_db=inf adds no noise.
    `cfo` gives each user a random phase, and a carrier offset of up to so many cycles per item.
    `channel` is an H that holds until the first tag, as a stream from another process has none.
    """

    has_echoes = False

    def __init__(
        self,
        users: int = 24,
        antennas: int = 128,
        snr_db: float = 10.0,
        power: float = 1.0,
        seed: int = 0,
        fading: str = "tags",
        frame_length: int = 100,
        cfo: float | None = None,
        channel: ArrayLike | None = None,
    ) -> None:
        self._users, self._antennas = checks.users(users), checks.antennas(antennas)
        self._power = power
        self._seed = checks.seed(seed)
        self._draws_its_fading = checks.choice("fading", fading, ("tags", "own")) == "own"
        self._frame_length = checks.frame_length(frame_length)
        self._noise = draws.noise(self._seed, self._users)
        self._channel = ChannelTracker(self._users, self._antennas, AS_IT_IS, self.has_echoes)
        if channel is not None:
            self._channel.update(Tags(), encode_channel(checks.finite_array("channel", channel)))
        self._motion: Motion | None = None
        self._into_frame = 0  # the samples since that motion began
        self._oscillators = None if cfo is None else Oscillators(self._seed, self._users, cfo)
        self._drawn_frame = -1
        self._drawn_channel: np.ndarray = np.empty(0)
        # If set, this is shown each step's samples, their noiseless receptions, and their tags.
        self.watcher: Callable[[np.ndarray, np.ndarray, Tags], None] | None = None
        variance = noise_variance(snr_db, power)
        super().__init__([complex_port(self._antennas)], [complex_port(self._users)])
        self._variance = self.live_setting(variance)

    def set_snr_db(self, snr_db: float) -> None:
        self._variance.request(noise_variance(snr_db, self._power))

    def forwards(self, key: str) -> bool:
        return key not in CHANNEL_KEYS

    def step(self, inputs: Arrays, outputs: Arrays, tags: Tags) -> int:
        received = self._propagate(finite_prefix(inputs[0]), tags)
        count = len(received)
        if self.watcher:
            self.watcher(inputs[0][:count], received, tags)
        if self._oscillators:
            received = self._oscillators.rotate(received, self.position)
        noise = self._noise.read(self.position, count)
        outputs[0][:count] = add_noise(received, noise, self.current(self._variance))
        return count

    def _propagate(self, X: np.ndarray, tags: Tags) -> np.ndarray:
        """The noiseless receptions of the first vectors of X."""
        if self._draws_its_fading:
            return self._through_drawn_channel(X)
        self._channel.update(tags)
        if self._channel.current is None:
            return self._silence(X[: tags.distance_to_next()])
        if not tags.keys().isdisjoint(CHANNEL_KEYS):
            value = tags.value(MOTION)
            self._motion = (
                None if value is None else decode_motion(value, self._users, self._antennas)
            )
            self._into_frame = 0
        if not (self._motion or self.has_echoes):
            return self._through_tagged_channels(X, tags)
        X = X[: tags.distance_to_next(CHANNEL)][: tags.distance_to_next(TRUE_CHANNEL)]
        before = self.sent_before(X)
        received = through_air(self._channel.current.H, self._motion, X, self._into_frame, before)
        self._into_frame += len(X)
        return received

    def sent_before(self, X: np.ndarray) -> np.ndarray | None:
        """What echoes bring in late, now that X is sent; None on a flat channel."""
        return None

    def _through_drawn_channel(self, X: np.ndarray) -> np.ndarray:
        frame, into_frame = divmod(self.position, self._frame_length)
        if frame != self._drawn_frame:
            self._drawn_frame = frame
            self._drawn_channel = draws.gaussian(
                self._seed, draws.Purpose.OWN_FADING, [frame], self._users, self._antennas
            )
        X = X[: self._frame_length - into_frame]
        return propagate(self._drawn_channel, X, np.zeros(len(X), int))

    def _through_tagged_channels(self, X: np.ndarray, tags: Tags) -> np.ndarray:
        """Those of many frames at once."""
        max_frames = frames_per_batch(self._users, self._antennas)
        H, frames = self._channel.look_ahead(tags, len(X), max_frames)
        try:
            received = propagate(H, X[: len(frames)], frames)
        except ValueError:  # if a later frame is to blame, the first still goes out
            frames = frames[frames == 0]
            received = propagate(H, X[: len(frames)], frames)
        self._channel.advance(frames)
        return received

    def _silence(self, X: np.ndarray) -> np.ndarray:
        """Before any channel only zeros may pass, as from a precoder that awaits an estimate."""
        with_signal = np.flatnonzero(X.any(axis=1))
        count = with_signal[0] if len(with_signal) else len(X)
        if count == 0:
            raise ValueError(
                'a sample came before any channel tag; tag the first item, or set fading="own"'
            )
        return np.zeros((count, self._users), np.complex64)
