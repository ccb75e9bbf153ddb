"""Keeps a Python block alive for as long as a flowgraph holds its C++ object.

The C++ object does not own the Python one, so `top.connect(a, Block(), b)` would crash. GNU Radio
does not say when a flowgraph lets go of a block, so this counts the C++ object's owners. That count
is tried once. If it is wrong, as it may be with another pybind11, no block is ever let go.
"""

import gc
import sys
from functools import cache

from gnuradio import gr

from ...bindings import native
from ...logs import log
from . import GrBlock

_kept_alive: dict[int, GrBlock] = {}


def count_references(block: GrBlock) -> int | None:
    """Counts the C++ and Python references to a block's C++ object; None if that is unknown."""
    owners = native.shared_owners(block.gateway)
    return None if owners is None else owners + sys.getrefcount(block.gateway)


def is_connected(block: GrBlock) -> bool:
    unconnected = block.references_when_unconnected
    return unconnected is None or count_references(block) != unconnected


@cache
def _count_can_be_trusted() -> bool:
    """Tries whether the count rises and falls as a flowgraph takes a block and lets it go."""
    no_ports = gr.io_signature(0, 0, 0)
    graph, block = gr.hier_block2("trial", no_ports, no_ports), gr.basic_block("trial", None, None)
    before = count_references(block)
    graph.connect(block)
    while_connected = count_references(block)
    graph.disconnect_all()
    if before == count_references(block) != while_connected:
        return True
    log.warning(
        "this GNU Radio keeps its blocks in a way that gr-onebitprecoder does not know. Results "
        "are not affected, but the blocks' memory will not be freed"
    )
    return False


def note_unconnected(block: GrBlock) -> None:
    """From the block's constructor."""
    block.references_when_unconnected = count_references(block) if _count_can_be_trusted() else None


def keep_alive(block: GrBlock) -> None:
    _kept_alive[id(block)] = block


def release_unconnected() -> None:
    """Lets go of the blocks that no flowgraph holds any more."""
    for key in list(_kept_alive):
        # It is taken out first, so that a connect() on another thread has the last word.
        block = _kept_alive.pop(key, None)
        if block is not None and is_connected(block):
            keep_alive(block)


def _on_garbage_collection(phase: str, details: dict[str, int]) -> None:
    """A dropped flowgraph's blocks are freed by the next full collection, as if in a cycle."""
    if details.get("generation", 2) == 2:
        release_unconnected()


gc.callbacks.append(_on_garbage_collection)
