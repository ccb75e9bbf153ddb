"""A message port whose last message, sent as its block stops, still arrives.

When a block ends, GNU Radio first tells those who listen to it that the run is over, and only then
calls stop(). So the listeners are kept out of its sight, and are told from here.
"""

import time
import weakref

import pmt

from . import Pmt
from .block import Block


class ReportPort:
    """Its block calls started() and stopped() from its own."""

    def __init__(self, block: Block, name: str) -> None:
        self._block = weakref.proxy(block)
        self._port = pmt.intern(name)
        self._hidden_listeners: list[Pmt] = []
        block.message_port_register_out(self._port)

    @property
    def has_listeners(self) -> bool:
        return bool(self._hidden_listeners or self._subscribers())

    def started(self) -> None:
        """GNU Radio subscribes the listeners at each start."""
        if not self._block.can_see_stream_end:  # then nobody else would tell them
            return
        self._hidden_listeners = self._subscribers()
        for listener in self._hidden_listeners:
            self._block.message_port_unsub(self._port, listener)

    def stopped(self) -> None:
        """Tells the listeners if the stream is over, as GNU Radio would have."""
        if not (self._hidden_listeners and self._block.stream_has_ended):
            return
        # A listener that meets both messages at once may drop the report. It cannot be asked
        # whether it has read that, so it gets a head start. The block's own counts are not at risk.
        time.sleep(0.01)
        # A listener is a pair of a block's name and a port.
        system = [pmt.cons(pmt.car(one), pmt.intern("system")) for one in self._hidden_listeners]
        self._publish(pmt.cons(pmt.intern("done"), pmt.from_long(1)), system)

    def send(self, message: Pmt) -> None:
        self._publish(message, self._hidden_listeners)

    def _publish(self, message: Pmt, listeners: list[Pmt]) -> None:
        for listener in listeners:
            self._block.message_port_sub(self._port, listener)
        self._block.message_port_pub(self._port, message)
        for listener in listeners:
            self._block.message_port_unsub(self._port, listener)

    def _subscribers(self) -> list[Pmt]:
        subscribers = self._block.message_subscribers(self._port)
        if pmt.is_null(subscribers):
            return []
        return [pmt.nth(i, subscribers) for i in range(pmt.length(subscribers))]
