"""The ready-made link, from symbols to counted errors."""

import math
from typing import cast

from gnuradio import blocks, gr

from ... import checks
from ...bindings import thread_count
from ...coding.frame_code import FrameCode
from ...link import LinkSettings
from ...precoding.spec import MethodLike, MethodSpec
from ...receivers.blind import LEAST_FRAME_LENGTH
from ...signals.ofdm import OfdmGrid
from ..ber_sink import ber_sink
from ..channel_source import channel_source
from ..ldpc_decoder import ldpc_decoder
from ..ldpc_encoder import ldpc_encoder
from ..multipath_channel import multipath_channel
from ..ofdm_demodulator import ofdm_demodulator
from ..ofdm_precoder import ofdm_precoder
from ..pilot_inserter import pilot_inserter
from ..pilot_receiver import pilot_receiver
from ..precoder import precoder
from ..psk_mapper import psk_mapper
from ..psk_slicer import psk_slicer
from ..rayleigh_channel import rayleigh_channel
from ..runtime import GrBlock, TopBlock
from ..runtime.block import Block
from ..runtime.buffers import BUFFER_ITEMS, items_for_tags
from ..runtime.precoding_block import PrecodingBlock
from ..soft_slicer import soft_slicer
from ..symbol_source import symbol_source
from .meters import AirMeter, Figures, Meter, RateSink


def chain(*in_a_row: GrBlock) -> TopBlock:
    """A flowgraph of blocks in a row."""
    top_block = gr.top_block()
    top_block.connect(*in_a_row)
    return top_block


class Link(gr.top_block):
    """symbol_source, channel_source, precoder, rayleigh_channel, psk_slicer and ber_sink.

    The link's settings come as `link`, or as keywords; pilots and OFDM bring their own blocks. With
    `rate`, a soft slicer measures the information rate too.
    """

    def __init__(
        self,
        link: LinkSettings | None = None,
        *,
        frames: int,
        snr_db: float,
        method: MethodLike = "falm",
        threads: int | None = None,
        options: dict[str, object] | None = None,
        rate: bool = False,
        **settings: object,
    ) -> None:
        super().__init__("one-bit link")
        self._link = link = link or LinkSettings.parse(**settings)
        self._snr_db = snr_db
        self._threads = thread_count(threads)
        self._spec = MethodSpec.parse(method, options or {})
        self._meters: list[Meter] = []
        self.vectors = checks.whole("frames", frames, 1, 10**12) * link.data_length

        self._decoded: ber_sink | None = None
        if code := link.code:
            source = symbol_source(link.users, 2, frames * code.data_bits, link.seed)
            encoder = ldpc_encoder(
                link.users,
                link.order_name,
                link.data_length,
                link.code_rate or 0,
                nr_mapping=code.nr_mapping,
            )
            symbols: Block = psk_mapper(link.users, link.order_name)
            self.connect(source, blocks.null_sink(link.users * gr.sizeof_gr_complex))
            self.connect((source, 1), encoder, symbols)
            labels = (encoder, 0)
        else:
            symbols = source = symbol_source(link.users, link.order_name, self.vectors, link.seed)
            labels = (source, 1)
        path = self._path_to_the_slicer()
        slicer = psk_slicer(link.users, link.order_name)
        self.sink = ber_sink(link.users, link.order_name)
        self.connect(symbols, *path, slicer, (self.sink, 1))
        self.connect(labels, (self.sink, 0))
        if rate or code:
            # A codeword's LLRs must be those of a sweep. A rate alone can do with less memory.
            enough = max(min(link.data_length, 2**19 // link.users), LEAST_FRAME_LENGTH)
            soft = soft_slicer(link.users, link.order_name, link.data_length if code else enough)
            self.connect(path[-1], soft)
            if rate:
                self._measure_rate(labels, soft)
            if code:
                soft.patience = None
                self._decode((source, 1), soft, code)
        holds_frames = bool(link.pilots or rate or code or self._spec.method.whole_frame)
        self._size_buffers(source, labels, [*path, slicer], holds_frames)

    def _path_to_the_slicer(self) -> list[Block]:
        link = self._link
        length = link.data_length if link.grid else link.frame_length
        channels = channel_source(
            link.users, link.antennas, length, seed=link.seed, **link.channel_keywords()
        )
        path = [channels, *(self._ofdm_path(link.grid) if link.grid else self._flat_path())]
        if not link.pilots:
            return path
        inserter = pilot_inserter(link.users, link.order_name, length, link.pilots)
        receiver = pilot_receiver(
            link.users, link.order_name, length, link.pilots, max_cfo=link.max_cfo
        )
        receiver.patience = None  # its frames are whole, however slowly they come
        return [inserter, *path, receiver]

    def _flat_path(self) -> list[Block]:
        link = self._link
        self.precoder: PrecodingBlock = precoder(
            link.users,
            link.antennas,
            link.order_name,
            self._spec,
            snr_db=self._snr_db,
            threads=self._threads,
            phases=link.phases,
            frame_length=link.frame_length,
        )
        return [self.precoder, self._air(rayleigh_channel)]

    def _air(self, kind: type[rayleigh_channel]) -> Block:
        link = self._link
        cfo = link.cfo if link.oscillators else None
        air = kind(link.users, link.antennas, self._snr_db, seed=link.seed, cfo=cfo)
        self._meters.append(AirMeter(link, self.precoder, air))
        return air

    def _ofdm_path(self, grid: OfdmGrid) -> list[Block]:
        link = self._link
        self.precoder = ofdm_precoder(
            link.users,
            link.antennas,
            grid.size,
            grid.bins,
            grid.prefix,
            link.order_name,
            method=self._spec,
            snr_db=self._snr_db,
            threads=self._threads,
            phases=link.phases,
            pilot_carriers=link.pilot_carriers or 0,
            frame_length=link.frame_length,
            quiet=link.quiet,
        )
        demodulator = ofdm_demodulator(
            link.users,
            grid.size,
            grid.bins,
            grid.prefix,
            link.pilot_carriers or 0,
            link.order_name,
            max_cfo=link.max_cfo,
        )
        return [self.precoder, self._air(multipath_channel), demodulator]

    def _decode(self, data: tuple[Block, int], soft: Block, code: FrameCode) -> None:
        link = self._link
        decoder = ldpc_decoder(
            link.users,
            link.order_name,
            code.symbols,
            link.code_rate or 0,
            threads=self._threads,
            nr_mapping=code.nr_mapping,
        )
        self._decoded = ber_sink(link.users, 2, block_length=code.code.k)
        self.connect(soft, decoder, (self._decoded, 1))
        self.connect(data, (self._decoded, 0))

    def _measure_rate(self, labels: tuple[Block, int], soft: Block) -> None:
        link = self._link
        meter = RateSink(link.users, link.constellation.bits)
        self.connect(soft, (meter, 1))
        self.connect(labels, (meter, 0))
        self._meters.append(meter)

    def _size_buffers(
        self, source: Block, labels: tuple[Block, int], path: list[Block], holds_frames: bool
    ) -> None:
        """No setting changes during this run, so deep buffers cost nothing, and save calls."""
        link = self._link
        depth = min(max(BUFFER_ITEMS, 2**19 // link.antennas), 2**15)
        entries = link.tap_count() * link.users * link.antennas
        for block in path:
            block.size_buffers(items_for_tags(entries, link.vectors_per_frame, depth))
        source.size_buffers(4 * depth)
        # The labels wait while whole frames, or an OFDM symbol for each thread, are gathered.
        longest_held = checks.MAX_HELD_ENTRIES // link.users
        held = 3 * min(link.vectors_per_frame, longest_held) if holds_frames else 0
        held += (link.carriers or 0) * (self._threads + 4)
        block, port = labels
        room = max(source.min_output_buffer(1), math.ceil(2 * held / 4096) * 4096)
        block.set_min_output_buffer(port, room)
        if code := link.code:  # the data bits wait as long, and are more
            source.set_min_output_buffer(1, room * math.ceil(code.data_bits / code.symbols + 1))

    @property
    def mean_margin(self) -> float | None:
        return self.measures()["mean_margin"]

    def measures(self) -> Figures:
        """What was measured beside the errors."""
        figures = {name: x for meter in self._meters for name, x in meter.figures().items()}
        figures |= self.precoder.origin_figures()
        if self._decoded:
            counts = self._decoded.report()
            figures |= cast(Figures, self._decoded.block_report())
            figures |= {"coded_bits": counts["bits"], "coded_bit_errors": counts["bit_errors"]}
            figures["coded_ber"] = counts["ber"]
        return figures
