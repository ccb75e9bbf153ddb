"""The precoder block for OFDM."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..bindings import Execution, thread_count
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
from .runtime.block import Arrays, complex_port
from .runtime.chunk_size import ChunkSize
from .runtime.framing import Framer
from .runtime.gain_tags import GainTags, gain_tags
from .runtime.precoding_block import PrecodingBlock, Presets
from .runtime.tags import (
    CHANNEL,
    CHANNEL_KEYS,
    CODEWORD_START,
    TRUE_CHANNEL,
    Tags,
)


class ofdm_precoder(Framer, PrecodingBlock):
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
            self._plan.data_count,
            start_key="tx_sob",
            length_key=length_key,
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
        self.layout = describe_symbols(self._plan, self._constellation)
        self._pilots = pilot_vectors(self._constellation, self._plan.pilots, range(users))
        self._fillers = pilot_vectors(self._constellation, grid.carriers, range(users))
        self._symbols_in_frame = frame_length and checks.frame_length(frame_length)
        self._has_met_packet = False
        self.chunk = ChunkSize(self._execution.threads * self._plan.data_count)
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

    def general_work(self, input_items: Arrays, output_items: Arrays) -> int:
        if self.is_empty:
            symbols = 1
            if self._precoder.latest.method.whole_frame:
                symbols = self._symbols_in_frame or self.longest_frame(self._grid.length)
            self.gather_channel_frames(symbols > 1, is_length_known=bool(self._symbols_in_frame))
            self.frame_size = symbols * self._plan.data_count
        return super().general_work(input_items, output_items)

    def convert(self, frames: np.ndarray, tags: dict[int, Tags]) -> np.ndarray:
        grid, precoder, per_symbol = self._grid, self.current(self._precoder), self._plan.data_count
        items = frames.reshape(-1, self._users)
        data = self._plan.padded(items, self._fillers)
        symbols = self._plan.with_pilots(data.reshape(-1, per_symbol, self._users), self._pilots)
        starts = {0, len(symbols), *self._symbols_with_channel(tags)}
        if precoder.method.whole_frame:
            starts |= set(range(0, len(symbols), self.frame_size // per_symbol))
        samples = []
        for start, end in pairwise(sorted(starts)):
            first_sample = start * grid.length
            self._follow_channels(tags.get(start * per_symbol, Tags()), first_sample)
            samples.append(self._precode(precoder, symbols[start:end], first_sample))
        for symbol, item in enumerate(range(0, len(items), per_symbol)):
            self.mark(
                symbol * grid.length, tags.get(item, Tags()), min(per_symbol, len(items) - item)
            )
        return np.concatenate(samples)

    def _follow_channels(self, tags: Tags, first_sample: int) -> None:
        is_new = self.follow_channel(tags, first_sample)
        if is_new:
            self._transmitter = None
        known = self._channel.current
        if known and self.follow_true_channel(tags, known.H, is_new):
            self._gain_tags = None

    def _symbols_with_channel(self, tags: dict[int, Tags]) -> list[int]:
        """The OFDM symbols that have a channel tag, which is moved to their first carrier."""
        symbols = []
        for item, item_tags in list(tags.items()):
            self._has_met_packet |= self.length_key in item_tags or "tx_sob" in item_tags
            if CHANNEL not in item_tags and TRUE_CHANNEL not in item_tags:
                continue
            symbol, carrier = divmod(item, self._plan.data_count)
            symbols.append(symbol)
            if carrier and not self._has_met_packet:  # whose padding shifts the carriers
                raise ValueError(
                    f"a channel tag is on carrier {carrier} of an OFDM symbol, not its first; "
                    f"a frame must be a multiple of the {self._plan.data_count} carriers"
                    + (" that are no pilots" if self._plan.pilots else "")
                )
            if carrier:
                at_start = tags.setdefault(item - carrier, Tags())
                for key in CHANNEL_KEYS:
                    at_start.pop(key, None)
                at_start.update(
                    {key: item_tags.pop(key) for key in CHANNEL_KEYS if key in item_tags}
                )
        return symbols

    def _precode(self, precoder: Precoder, symbols: np.ndarray, first_sample: int) -> np.ndarray:
        """The samples of (T, C, K) symbols, for the current channel."""
        if self._channel.current is None:
            self.tag_silence(first_sample)
            return np.zeros((len(symbols) * self._grid.length, self._antennas), np.complex64)
        taps = self._channel.current.H
        check_size(self._grid, *taps.shape)
        self.warn_of_weak_user(precoder, taps, symbols)
        if self._transmitter is None or self._transmitter.precoder is not precoder:
            self._transmitter = transmitter_for(precoder, taps[None])
            self._gain_tags = None
        S = symbols.reshape(-1, self._users)
        frames = np.zeros(len(S), int)
        with naming_the_frame(precoder.method.name, self._channel.frame):
            X = self._transmitter.send(S, frames)
        if precoder.constellation.modulation == "qam":
            if self._gain_tags is None or precoder.chooses_gain_with_symbols:
                [self._gain_tags] = gain_tags(self._transmitter, [0], [self._true_channel])
            # On each symbol, so that a user can join at any.
            for sample in range(first_sample, first_sample + len(X), self._grid.length):
                self._gain_tags.put(self.tag, sample)
        self.look_at_sent(self._transmitter, S, frames, X)
        return X

    def tag_destination(self, item: int, key: str) -> int:
        symbol, carrier = divmod(item, self._plan.data_count)
        first_sample = symbol * self._grid.length
        if key == "tx_eob":
            return first_sample + self._grid.length - 1
        return first_sample + (carrier if key == CODEWORD_START else 0)

    def stretched(self, length: int) -> int:
        return math.ceil(length / self._plan.data_count) * self._grid.length
