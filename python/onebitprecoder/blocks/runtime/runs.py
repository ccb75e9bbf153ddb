"""Which blocks, and so which errors, belong to a run of a flowgraph.

GNU Radio does not tell a block which flowgraph it is in. A flowgraph's edge_list() names its
blocks, but it is not safe while another thread starts or stops that flowgraph. So no block asks:
each run reads its own list, on the thread that started it.
"""

import atexit
import inspect
import itertools
import threading
import time
import weakref

from gnuradio import gr

from ...logs import log
from . import GrBlock, TopBlock, lifetime
from .errors import FlowgraphError

_every_block: weakref.WeakValueDictionary[int, GrBlock] = weakref.WeakValueDictionary()
# Held from the start of a run until it has claimed its blocks.
_starting = threading.Lock()
_MOST_FRAMES_TO_CONNECT = 8
_MOST_SECONDS_TO_STOP = 3.0


def register(block: GrBlock) -> None:
    _every_block[id(block)] = block


def all_blocks() -> list[GrBlock]:
    """Ours, in any flowgraph or none."""
    return _snapshot(_every_block)


def _snapshot(blocks: weakref.WeakValueDictionary[int, GrBlock]) -> list[GrBlock]:
    """Unlike values(), this is safe while other threads add blocks."""
    alive = (reference() for reference in blocks.valuerefs())
    return [block for block in alive if block is not None]


@atexit.register
def _stop_flowgraphs_at_exit() -> None:
    """GNU Radio aborts the process if a Python block's thread outlives the interpreter."""
    running = [block for block in all_blocks() if getattr(block, "running", False)]
    if not running:
        return
    for top_block in {top for block in running for top in block.membership.top_blocks}:
        top_block.stop()
    deadline = time.monotonic() + _MOST_SECONDS_TO_STOP
    while any(block.running for block in running) and time.monotonic() < deadline:
        time.sleep(0.01)
    time.sleep(0.1)  # for the threads of the other blocks, and for any thread in wait()


class Run:
    """One call of ob.run()."""

    def __init__(self, max_items: int | None) -> None:
        self.max_items = max_items  # for one call of a block's work()
        self.errors: list[FlowgraphError] = []
        self.turn = threading.Lock()  # see Block.takes_turns
        self.has_ended = False
        self._began_at = time.monotonic()
        self._blocks: weakref.WeakValueDictionary[int, GrBlock] = weakref.WeakValueDictionary()
        self._seen_errors: weakref.WeakSet[FlowgraphError] = weakref.WeakSet()

    @property
    def blocks(self) -> list[GrBlock]:
        return _snapshot(self._blocks)

    def start(self, top_block: TopBlock) -> None:
        with _starting:
            top_block.start()
            self._claim(top_block, self._unclaimed())

    def claim_failed_newcomers(self, top_block: TopBlock) -> None:
        """A block may be connected while the flowgraph runs. It matters once it has failed."""
        failed = [b for b in self._unclaimed() if b.error and b.error not in self._seen_errors]
        if failed:
            self._seen_errors.update(block.error for block in failed)
            self._claim(top_block, failed)

    def _unclaimed(self) -> list[GrBlock]:
        """The blocks that have started since this run began, and are in no run."""
        return [
            block
            for block in all_blocks()
            if block.membership.started_at >= self._began_at and not block.membership.is_in_a_run
        ]

    def _claim(self, top_block: TopBlock, candidates: list[GrBlock]) -> None:
        for block in those_in(top_block, candidates):
            self._blocks[id(block)] = block
            block.membership.run = self
            if block.error:
                self.errors.append(block.error)


class Membership:
    """What is known of the flowgraph and the run that one block is in."""

    def __init__(self) -> None:
        self.run: Run | None = None
        self.started_at = -1.0
        self.top_blocks: weakref.WeakSet[TopBlock] = weakref.WeakSet()  # that it is known to be in
        self.has_known_top_block = False  # stays True when those are gone
        self._may_be_claimed = False
        self._has_met_graph = False

    @property
    def is_in_a_run(self) -> bool:
        return self.run is not None and not self.run.has_ended

    def note_top_block(self, top_block: TopBlock) -> None:
        self.top_blocks.add(top_block)
        self.has_known_top_block = True

    def note_connection(self) -> None:
        """Called from within connect(). If that is a top block's, the block is in that one."""
        graph = _graph_that_connects()
        self._has_met_graph |= graph is not None
        if isinstance(graph, gr.top_block):
            self.note_top_block(graph)

    def note_start(self, is_new_run: bool) -> None:
        if not self._has_met_graph:
            _warn_of_unknown_connect()
        self.started_at = time.monotonic()
        if is_new_run:
            self.run = None
            self._may_be_claimed = True

    def settled_run(self) -> Run | None:
        """From work(). After a start, this waits until a run that is starting has its blocks."""
        if self._may_be_claimed:
            with _starting:
                self._may_be_claimed = False
        return self.run

    def report(self, error: FlowgraphError) -> None:
        if self.run:
            self.run.errors.append(error)


def _graph_that_connects() -> GrBlock:
    """The flowgraph whose connect() has called this, or None. GNU Radio does not pass it on.

    Only the frames of GNU Radio's own module are read, and only the few that connect() has.
    """
    frame = inspect.currentframe()
    for _ in range(_MOST_FRAMES_TO_CONNECT):
        if frame is None:
            break
        is_gnuradios = frame.f_globals.get("__name__") == gr.hier_block2.__module__
        if is_gnuradios and isinstance(graph := frame.f_locals.get("self"), gr.hier_block2):
            return graph
        frame = frame.f_back
    return None


_unknown_connects = itertools.count()  # several blocks' threads may count at once


def _warn_of_unknown_connect() -> None:
    if next(_unknown_connects):
        return
    log.warning(
        "a block was connected in a way that gr-onebitprecoder does not know. No error is lost, "
        "but after stop(), raise_errors() may raise its error for another flowgraph too"
    )


def those_in(top_block: TopBlock, blocks: list[GrBlock]) -> list[GrBlock]:
    """Those of some blocks that are in a flowgraph, whether it runs, has ended or was stopped."""
    if not blocks:
        return []
    edges = top_block.edge_list().splitlines()  # such as "precoder0:0->null_sink1:0"
    if not edges:  # stop() has dropped the list
        return [block for block in blocks if _may_be_in(top_block, block)]
    aliases = {end.rpartition(":")[0] for edge in edges for end in edge.split("->")}
    members = [block for block in blocks if block.alias() in aliases]
    for block in members:
        block.membership.note_top_block(top_block)
    return members


def _may_be_in(top_block: TopBlock, block: GrBlock) -> bool:
    """A block inside a hierarchical one may have no known top block. Its error must not be lost."""
    if not lifetime.is_connected(block):
        return False
    return top_block in block.membership.top_blocks or not block.membership.has_known_top_block
