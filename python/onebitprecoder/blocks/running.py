"""Runs a flowgraph so that errors and Ctrl-C reach the caller."""

import threading
import time
from collections.abc import Callable
from typing import Any

from .. import checks
from .ownership import blocks_of

# After an error, what lies downstream gets this long to drain. Normally the flowgraph has ended
# long before; a message source or an endless branch would keep it alive.
_DRAIN_SECONDS = 5.0


def run(
    top_block: Any, max_noutput_items: int | None = None, tick: Callable[[], None] | None = None
) -> None:
    """Runs a flowgraph to its end, calling `tick` about ten times a second.

    Raises the FlowgraphError, if any, that stopped one of our blocks. Ctrl-C stops the flowgraph
    and raises KeyboardInterrupt, where top_block.run() would return as if it had finished.
    """
    blocks, ended = list(blocks_of(top_block)), threading.Event()

    def wait() -> None:
        top_block.wait()
        ended.set()

    if max_noutput_items is not None:
        # top_block.start() takes this argument too, but 3.10.5 ignores it there.
        for block in blocks:
            block.set_max_noutput_items(
                checks.whole("max_noutput_items", max_noutput_items, 1, 2**30)
            )
    top_block.start()
    threading.Thread(target=wait, daemon=True).start()
    try:
        deadline = None
        while not ended.wait(0.1) and not (deadline and time.monotonic() > deadline):
            if tick:
                tick()
            if not deadline and any(block.error for block in blocks):
                deadline = time.monotonic() + _DRAIN_SECONDS
    finally:
        if not ended.is_set():
            for block in blocks:
                block.cancel.set()
            top_block.stop()
            ended.wait()
    raise_errors(top_block)


def raise_errors(top_block: Any) -> None:
    """Raises the earliest error of our blocks in a flowgraph that was run some other way."""
    errors = [block.error for block in blocks_of(top_block) if block.error]
    if errors:
        raise min(errors, key=lambda error: error.offset)
