"""Ties a Python block's life to the flowgraph that it is connected in.

GNU Radio holds no reference to a Python block, so `tb.connect(a, Block(), b)` crashes. connect()
asks each block for to_basic_block(); at that moment the block finds its caller and leaves a
reference there. It then lives exactly as long as the flowgraph, which also learns its blocks.
"""

import inspect
import weakref
from collections.abc import Iterator
from typing import Any

from gnuradio import gr

_ATTRIBUTE = "_onebit_members"


def join_caller(member: Any) -> None:
    """Makes the hier_block2 or top_block whose connect() is running hold `member`."""
    frame = inspect.currentframe()
    for _ in range(4):  # this function, to_basic_block(), perhaps a comprehension, connect()
        frame = frame.f_back if frame else None
        if frame and frame.f_globals.get("__name__") == gr.hier_block2.__module__:
            owner = frame.f_locals.get("self")
            if isinstance(owner, gr.hier_block2):
                if owner is not member:
                    _members(owner)[id(member)] = member
                return


def _members(owner: Any) -> dict[int, Any]:
    if _ATTRIBUTE not in vars(owner):
        setattr(owner, _ATTRIBUTE, {})
        # A hierarchical block that holds one of ours must in turn be held by its parent.
        native, reference = owner.to_basic_block, weakref.ref(owner)

        def to_basic_block() -> Any:
            join_caller(reference())
            return native()

        owner.to_basic_block = to_basic_block
    return getattr(owner, _ATTRIBUTE)


def blocks_of(flowgraph: Any) -> Iterator[Any]:
    """Our blocks in a flowgraph, those inside hierarchical blocks included."""
    for member in list(vars(flowgraph).get(_ATTRIBUTE, {}).values()):
        if isinstance(member, gr.hier_block2):
            yield from blocks_of(member)
        else:
            yield member
