"""The precoder block for OFDM."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..bindings import Execution, thread_count
from ..framing import Converted, Frame, Sender
from ..framing.frames import BURST_START, CODEWORD_START, FRAME_START
from ..precoding.ofdm_layout import check_size
from ..precoding.precoder import Precoder
from ..precoding.problem import naming_the_frame
from ..precoding.spec import MethodLike, MethodSpec
from ..precoding.transmitter import Transmitter, transmitter_for
from ..receivers import pilot_vectors
from ..receivers.ofdm import describe_symbols
from ..signals import constellation_of
from ..signals.ofdm import BinsLike, OfdmGrid
from ..signals.pilot_carriers import CarrierPlan
from .runtime.block import complex_port
from .runtime.gain_tags import GainTags, gain_tags
from .runtime.precoding_block import PrecodingBlock, Presets
from .runtime.tags import CHANNEL, CHANNEL_KEYS, TRUE_CHANNEL, Tags


class ofdm_precoder(PrecodingBlock):
    """K complex symbols for each carrier in; N complex for each time sample out, the prefix first.

    The taps come in `channel` tags, on the first carrier of an OFDM symbol, or in messages. Other
    tags go to the first sample of their OFDM symbol, but `tx_eob` goes to its last, and a length
    under `length_key` is turned into samples. Idle carriers fill the last symbol of such a packet.
    `pilot_carriers` of the carriers get known symbols, and take no input. The other arguments are
    those of precode_ofdm() and of the precoder block.
    """

    def __init__(
        self,
        users: int = 16,
        antennas: int = 128,
        fft_size: int = 512,
        carriers: ArrayLike = 300,
        prefix: int = 32,
        order: int | str = 8,
        modulation: str = "psk",
        method: MethodLike = "falm",
        power: float = 1.0,
        snr_db: float | None = None,
        threads: int | None = None,
        phases: int = 4,
        before_channel: str = "error",
        presets: Presets | None = None,
        length_key: str = "packet_len",
        pilot_carriers: int = 0,
        frame_length: int | None = None,
        quiet: BinsLike | None = None,
        **options: object,
    ) -> None:
        users, antennas = checks.users(users), checks.antennas(antennas)
        self._grid = grid = OfdmGrid.parse(fft_size, carriers, prefix, quiet)
        check_size(grid, 1, users, antennas)
        self._plan = CarrierPlan.checked(grid, pilot_carriers)
        super().__init__(
            complex_port(users),
            complex_port(antennas),
            buffer_items=4 * grid.length,
        )
        self._constellation = constellation_of(order, modulation)
        self._execution = Execution(thread_count(threads), self.cancel)
        self._power, self._phases = power, phases
        self.set_up(
            users=users,
            antennas=antennas,
            method=method,
            options=options,
            snr_db=snr_db,
            before_channel=before_channel,
            presets=presets,
        )
        layout = describe_symbols(self._plan, self._constellation)
        self.framing = Sender(self, self._plan.data_count, layout, FRAME_START, length_key)
        self._pilots = pilot_vectors(self._constellation, self._plan.pilots, range(users))
        self._fillers = pilot_vectors(self._constellation, grid.carriers, range(users))
        self._symbols_in_frame = frame_length and checks.frame_length(frame_length)
        self._may_be_shifted = False  # whether packets or a restart may have shifted the carriers
        self._transmitter: Transmitter | None = None
        self._gain_tags: GainTags | None = None  # of that transmitter, on the true channel
        self.samples_per_item = grid.length / self._plan.data_count

    def make_precoder(self, spec: MethodSpec, snr_db: float | None) -> Precoder:
        return Precoder.checked(
            spec,
            self._constellation,
            self._execution,
            power=self._power,
            snr_db=snr_db,
            phases=self._phases,
            grid=self._grid,
        )

    def size_frames(self, whole_frame: bool) -> None:
        if whole_frame:
            symbols = self._symbols_in_frame or self.longest_frame(self._grid.length)
            self.framing.regroup(symbols * self._plan.data_count, ends_at=CHANNEL)
        else:
            self.framing.regroup(self._plan.data_count, ends_at=None)

    def least_chunk(self, precoder: Precoder) -> int:
        return self._execution.threads * self._plan.data_count

    def convert(self, frames: list[Frame]) -> Iterator[Converted]:
        """The OFDM symbols that share a channel are precoded together."""
        precoder = self.current(self._precoder)
        together: list[Frame] = []
        for frame in frames:
            for symbol in frame.parts(self._plan.data_count):
                begins_frame = precoder.method.whole_frame and not symbol.offset
                if together and (begins_frame or _items_with_channel(symbol)):
                    yield from self._precode(precoder, together)
                    together = []
                together.append(symbol)
        yield from self._precode(precoder, together)

    def started(self) -> None:
        self._may_be_shifted |= self.position > 0
        super().started()

    def _precode(self, precoder: Precoder, symbols: list[Frame]) -> Iterator[Converted]:
        tags = self._channel_tags(symbols[0])
        self._may_be_shifted |= any(map(_is_of_a_packet, symbols))
        if self.follow_channel(tags):
            self._transmitter = None
        if self._channel.current is None:
            X = np.zeros((len(symbols) * self._grid.length, self._antennas), np.complex64)
        else:
            X = self._send(precoder, self._channel.current.H, symbols, tags)
        for symbol, samples in zip(symbols, np.split(X, len(symbols)), strict=True):
            if self._channel.current is None:
                self.tag_silence()
            elif self._gain_tags:  # on each symbol, so that a user can join at any
                self._gain_tags.put(self.tag, 0)
            yield Converted(samples, used=len(symbol))

    def _channel_tags(self, symbol: Frame) -> Tags:
        """The tags that give an OFDM symbol its channel. Of several, the last counts."""
        *earlier, carrier = _items_with_channel(symbol) or [0]
        if carrier and not (self._may_be_shifted or _is_of_a_packet(symbol)):
            raise ValueError(
                f"a channel tag is on carrier {carrier} of an OFDM symbol, not its first; "
                f"a frame must be a multiple of the {self._plan.data_count} carriers"
                + (" that are no pilots" if self._plan.pilots else "")
            )
        for item in earlier:
            for key in CHANNEL_KEYS:
                symbol.tags[item].pop(key, None)
        return symbol.tags.get(carrier, Tags())

    def _send(
        self, precoder: Precoder, taps: np.ndarray, symbols: list[Frame], tags: Tags
    ) -> np.ndarray:
        data = np.array([self._plan.padded(symbol.items, self._fillers) for symbol in symbols])
        S = self._plan.with_pilots(data, self._pilots).reshape(-1, self._users)
        check_size(self._grid, *taps.shape)
        self.warn_of_weak_user(precoder, taps, S)
        has_new_gain = self.follow_true_channel(tags, taps) or precoder.chooses_gain_with_symbols
        if self._transmitter is None or self._transmitter.precoder is not precoder:
            self._transmitter, has_new_gain = transmitter_for(precoder, taps[None]), True
        frames = np.zeros(len(S), int)
        with naming_the_frame(precoder.method.name, self._channel.frame):
            X = self._transmitter.send(S, frames)
        if has_new_gain and precoder.constellation.modulation == "qam":
            [self._gain_tags] = gain_tags(self._transmitter, [0], [self._true_channel])
        self.look_at_sent(self._transmitter, S, frames, X)
        return X

    def place_of_tag(self, frame: Frame, item: int, key: str) -> int:
        return item if key == CODEWORD_START else 0

    def stretched(self, length: int) -> int:
        return math.ceil(length / self._plan.data_count) * self._grid.length


def _items_with_channel(symbol: Frame) -> list[int]:
    return [item for item, tags in symbol.tags.items() if CHANNEL in tags or TRUE_CHANNEL in tags]


def _is_of_a_packet(symbol: Frame) -> bool:
    return symbol.is_in_packet or BURST_START in symbol.tags.get(0, ())
