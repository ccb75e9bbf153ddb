"""The source of random symbols."""

import numpy as np

from .. import checks, draws, psk
from .base import BUFFER_ITEMS, DONE, Arrays, Block, Tags


class symbol_source(Block):
    """Uniformly random PSK symbols for all users.

    Output 0: K complex symbols. Output 1 (optional): their K byte labels.
    It ends after `count` vectors, or never if that is None.
    """

    def __init__(
        self, users: int = 24, order: int = 8, count: int | None = None, seed: int = 0
    ) -> None:
        users, self._order = checks.users(users), checks.order(order)
        self._count = None if count is None else checks.whole("count", count, 0)
        self._labels = draws.labels(checks.seed(seed), users, self._order)
        # Labels wait for their symbols to cross the whole link, so the buffers are deep.
        ports = [(np.complex64, users), (np.uint8, users)]
        super().__init__([], ports, optional_outputs=1, buffer_items=4 * BUFFER_ITEMS)

    def step(self, inputs: Arrays, outputs: Arrays, tags: Tags) -> int:
        count = len(outputs[0])
        if self._count is not None:
            count = min(count, self._count - self.position)
        if not count:
            return DONE
        labels = self._labels.read(self.position, count)
        outputs[0][:count] = psk.modulate(labels, self._order)
        if len(outputs) > 1:
            outputs[1][:count] = labels
        return count
