"""Where GNU Radio would hang or crash. Each flowgraph runs in its own process, with a time-out."""

import pytest
from support import python

SETUP = """
import gc, pmt, pytest
from flowgraphs import *
from support import problem
H, S = problem(0, 3, 8, 8, 60)
first, labels = ob.channel_tag(0, H), np.zeros((60, 3), np.uint8)
def spoilt(items, value=np.nan):
    items = items.copy()
    items[41, 1] = value
    return items
def late(value):
    return [first, tag(41, "channel", value)]
"""


@pytest.mark.parametrize(
    ("rig", "offset", "cause"),
    [
        ("ob.precoder(3, 8), S, [ob.channel_tag(5, H)]", 0, "before any channel"),
        ("ob.precoder(3, 8), S, late(pmt.to_pmt(H[:2]))", 41, "16 entries.*need 24"),
        ("ob.precoder(3, 8), S, late(pmt.intern('hello'))", 41, "complex vector.*hello"),
        ("ob.precoder(3, 8), S, late(pmt.to_pmt(H.real))", 41, "24 real numbers"),
        ("ob.precoder(3, 8), S, late(pmt.to_pmt(H * np.nan))", 41, "NaN"),
        ("ob.precoder(3, 8), S, [first, ob.channel_tag(0, -H)]", 0, "2 different channel tags"),
        ("ob.precoder(3, 8, method='zf'), S, late(pmt.to_pmt(H[[0, 0, 1]]))", 41, "rank 2"),
        ("ob.precoder(3, 8), spoilt(S), [first]", 41, "NaN in element 1"),
        ("ob.channel_source(3, 8), spoilt(S, np.inf)", 41, "infinity"),
        ("ob.rayleigh_channel(8, 3), S", 0, "before any channel"),
        ("ob.rayleigh_channel(8, 3), spoilt(S), [first]", 41, "NaN"),
        ("ob.psk_slicer(3), spoilt(S)", 41, "NaN"),
        ("ob.psk_mapper(3, 8), spoilt(labels, 8)", 41, "label is 8"),
    ],
)
def test_bad_input_stops_the_flowgraph_after_all_earlier_items(rig, offset, cause):
    done = python(f"""{SETUP}
for chunk in (5, 1000):
    rig = Rig({rig})
    with pytest.raises(ob.FlowgraphError, match=rig.block.name() + ".*item {offset}: .*{cause}"):
        rig.go(chunk)
    print(len(rig.output()))
""")
    assert done.stdout.split() == [str(offset)] * 2
    assert f"item {offset}" in done.stderr


def test_an_error_ends_a_flowgraph_that_would_run_for_ever():
    done = python(f"""{SETUP}
rig = Rig(ob.psk_slicer(3), spoilt(S))
rig.msg_connect(blocks.message_strobe(pmt.PMT_T, 100), "strobe", blocks.message_debug(), "store")
with pytest.raises(ob.FlowgraphError):
    rig.go()
print(len(rig.output()))
""")
    assert done.stdout == "41\n"


def test_blocks_that_nobody_holds_live_as_long_as_their_flowgraph():
    done = python(f"""{SETUP}
import weakref
class Inner(gr.hier_block2):
    def __init__(self):
        super().__init__("inner", gr.io_signature(1, 1, 24), gr.io_signature(1, 1, 3))
        self.connect(self, ob.psk_slicer(3), self)
top, sink, mapper = gr.top_block(), blocks.vector_sink_c(3), ob.psk_mapper(3)
top.connect(source(spoilt(S)), Inner(), mapper, sink)
mapper = weakref.ref(mapper)
gc.collect()
with pytest.raises(ob.FlowgraphError):
    ob.run(top)
del top
gc.collect()
print(len(sink.data()), mapper())
""")
    assert done.stdout == "123 None\n"


def test_the_channels_of_short_frames_do_not_pile_up():
    done = python("""
        from gnuradio.onebitprecoder.blocks.ready_link.link import Link
        from support import peak_megabytes
        ob.run(Link(frames=500, frame_length=1, users=128, antennas=1024, method="mrt", snr_db=0))
        print(peak_megabytes())
    """)
    assert float(done.stdout) < 300  # the channels add up to 500 MB


def test_memory_is_flat_in_a_stream_ten_times_longer():
    code = """
        from gnuradio.onebitprecoder.blocks.ready_link.link import Link
        from support import peak_megabytes
        ob.run(Link(frames={}, snr_db=10, options=dict(rounds=1, iterations=1)))
        print(peak_megabytes())
    """
    short, long = (float(python(code.format(frames)).stdout) for frames in (200, 2000))
    assert long < min(short + 15, 300)


@pytest.mark.parametrize(("users", "antennas", "count"), [(24, 128, 9000), (64, 512, 1500)])
def test_a_users_flowgraph_with_frames_of_one_needs_no_buffer_set(users, antennas, count):
    done = python(f"""
        from gnuradio import blocks
        from gnuradio.onebitprecoder.blocks.ready_link.link import chain
        from support import peak_megabytes
        size = {users}, {antennas}
        source = ob.symbol_source({users}, count={count})
        channels = ob.channel_source(*size, frame_length=1, csi_error=0.1)
        air, sink = ob.rayleigh_channel(*size), blocks.null_sink(8 * {users})
        ob.run(chain(source, channels, ob.precoder(*size, method="mrt"), air, sink))
        print(peak_megabytes())
    """)
    assert float(done.stdout) < 300


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("vectors", [30, 30_000])
def test_python_exits_cleanly_while_a_daemon_thread_is_in_a_kernel(vectors, threads):
    done = python(f"""
        import threading, time
        from support import problem
        H, S = problem(0, vectors={vectors})
        class SlowToGo:
            def __del__(self, sleep=time.sleep):
                sleep(0.3)  # so the thread asks for the GIL while Python exits
        def work():
            while True:
                ob.precode(H, S, threads={threads})
        ob.precode(H, S[0])
        threading.Thread(target=work, daemon=True).start()
        time.sleep(0.2)
        import builtins
        builtins.keeper = SlowToGo()
    """)
    assert not done.stderr


@pytest.mark.parametrize("start", ["top.start()", "Thread(target=top.run, daemon=True).start()"])
def test_python_exits_cleanly_while_a_flowgraph_runs(start):
    done = python(f"""
        import time
        from threading import Thread
        from gnuradio import blocks, gr
        top, sink = gr.top_block(), blocks.null_sink(8 * 128)
        top.connect(ob.symbol_source(), ob.channel_source(), ob.precoder(), sink)
        {start}
        while not sink.detail() or not sink.nitems_read(0):
            time.sleep(0.01)
    """)
    assert not done.stderr


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("lifetime.native.shared_owners = lambda block: None", "will not be freed"),
        ("lifetime.native.shared_owners = lambda block: 1", "will not be freed"),
        ("runs._MOST_FRAMES_TO_CONNECT = 0", "No error is lost"),
    ],
)
def test_internals_that_have_changed_cause_one_warning_and_no_harm(change, words):
    done = python(f"""{SETUP}
from gnuradio.onebitprecoder.blocks.runtime import lifetime, runs
{change}
for _ in range(2):
    top, sink = gr.top_block(), blocks.vector_sink_c(3)
    top.connect(source(spoilt(S)), ob.psk_slicer(3), ob.psk_mapper(3), sink)
    gc.collect()
    top.run(), top.stop()
    pytest.raises(ob.FlowgraphError, ob.raise_errors, top)
    assert len(sink.data()) == 123
""")
    assert done.stderr.count(words) == 1
