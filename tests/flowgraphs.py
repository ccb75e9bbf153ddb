"""Small flowgraphs round one block, made from stock sources and sinks."""

import time

import numpy as np
import pmt
from gnuradio import blocks, gr
from gnuradio import onebitprecoder as ob

SOURCES = {"F": blocks.vector_source_c, "B": blocks.vector_source_b}
SINKS = {"F": blocks.vector_sink_c, "B": blocks.vector_sink_b, "f": blocks.vector_sink_f}


def tag(offset, key, value):
    made = gr.tag_t()
    made.offset, made.key, made.value = offset, pmt.intern(key), value
    return made


def source(items, tags=(), repeat=False):
    kind = "F" if np.iscomplexobj(items) else "B"
    return SOURCES[kind](items.ravel().tolist(), repeat, items.shape[1], list(tags))


class Gate(gr.sync_block):
    """A source of complex items that sends only up to `open_to`, and ends after the last."""

    def __init__(self, items, tags=(), open_to=0):
        super().__init__("gate", None, [(np.complex64, (items.shape[1],))])
        self.items, self.all_tags, self.open_to, self.sent = items, list(tags), open_to, 0

    def work(self, inputs, outputs):
        if self.sent == len(self.items):
            return -1
        count = min(self.open_to - self.sent, len(outputs[0]))
        time.sleep(0 if count else 0.005)
        outputs[0][:count] = self.items[self.sent : self.sent + count]
        for each in self.all_tags:
            if self.sent <= each.offset < self.sent + count:
                offset = self.nitems_written(0) + each.offset - self.sent
                self.add_item_tag(0, offset, each.key, each.value)
        self.sent += count
        return count


class Rig(gr.top_block):
    """Feeds `items` to a block, and collects each of its outputs."""

    def __init__(self, block, items, tags=(), outputs=1):
        super().__init__()
        self.block, self.types = block, block.out_sig().port_types(outputs)
        self.sinks = [SINKS[kind.base.char](kind.shape[0]) for kind in self.types]
        if items is not None:
            self.connect(source(items, tags), block)
        for port, sink in enumerate(self.sinks):
            self.connect((block, port), sink)

    def go(self, chunk=100_000):
        ob.run(self, chunk)
        return self

    def output(self, port=0):
        kind = self.types[port]
        return np.array(self.sinks[port].data(), kind.base).reshape(-1, *kind.shape)

    def tags(self, key=None):
        found = [(t.offset, str(t.key), t.value) for t in self.sinks[0].tags()]
        return [entry for entry in found if key in (None, entry[1])]


def matrices(tags, users):
    return [np.reshape(pmt.c32vector_elements(value), (users, -1)) for _, _, value in tags]
