"""The source of random symbols."""

import pmt

from .. import checks, draws
from ..framing.frames import REWIND
from ..logs import log
from ..signals import constellation_of
from .runtime.block import DONE, Arrays, Block, byte_port, complex_port
from .runtime.buffers import BUFFER_ITEMS
from .runtime.tags import Tags


class symbol_source(Block):
    """Uniformly random symbols for all users.

    Output 0: K complex symbols. Output 1 (optional): their K byte labels.
    It ends after `count` vectors, or never if that is None.
    """

    def __init__(
        self,
        users: int = 24,
        order: int | str = 8,
        count: int | None = None,
        seed: int = 0,
        modulation: str = "psk",
    ) -> None:
        users = checks.users(users)
        self._constellation = constellation_of(order, modulation)
        self._count = None if count is None else checks.whole("count", count, 0)
        self._labels = draws.labels(checks.seed(seed), users, self._constellation.order)
        # Labels wait for their symbols to cross the whole link, so the buffers are deep.
        ports = [complex_port(users), byte_port(users)]
        super().__init__([], ports, optional_outputs=1, buffer_items=4 * BUFFER_ITEMS)
        self._should_rewind = False
        self._is_spent = False

    def rewind(self) -> None:
        """Starts over, for another run.

        A `rewind` tag makes our blocks downstream start over too: the same channels and noise come
        again, and the BER sink counts from zero.
        """
        self._should_rewind = True

    def started(self) -> None:
        if self._is_spent and self.is_new_run and not self._should_rewind:
            log.warning(
                f"{self.alias()} is spent: it sent its {self.position} vectors in an earlier run, "
                "so this run adds nothing to the counts; call its rewind() first"
            )

    def stall_cause(self, others: list[Block]) -> str | None:
        room = self.min_output_buffer(1)
        ber_sinks = [block for block in others if block.tag_input == 1]
        for sink in ber_sinks:
            waiting = self.nitems_written(0) - sink.nitems_read(0)
            if waiting >= room - 1:
                return (
                    f"{sink.alias()} waits for sliced labels while {waiting:,} sent ones fill "
                    f"{self.alias()}'s buffer. If the receive path holds that many vectors back, "
                    "enlarge the buffer with the source's set_min_output_buffer(1, vectors), or "
                    "its Minoutbuf in Companion; if not, that path is stuck"
                )
        return None

    def step(self, inputs: Arrays, outputs: Arrays, tags: Tags) -> int:
        if self._should_rewind:
            self._should_rewind = False
            self.position = 0
            self.tag(REWIND, pmt.PMT_T)
        count = len(outputs[0])
        if self._count is not None:
            count = min(count, self._count - self.position)
            self._is_spent = self._count > 0 and self.position + count == self._count
        if not count:
            return DONE
        labels = self._labels.read(self.position, count)
        outputs[0][:count] = self._constellation.modulate(labels)
        if len(outputs) > 1:
            outputs[1][:count] = labels
        return count
