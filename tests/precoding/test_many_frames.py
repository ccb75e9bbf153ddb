"""Many frames in one call, in arrays and in the precoder block, against one frame at a time."""

import numpy as np
import pmt
import pytest
from flowgraphs import Rig, tag
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder.bindings import native
from gnuradio.onebitprecoder.precoding import vector_cache
from support import gaussian, problem, worst_margin

S = problem(0, 3, 9, 8, 2000)[1]
STARTS = sorted({0, 1500, 1520, *np.random.default_rng(0).integers(0, 1400, 80).tolist(), 1900})
CHANNELS = {start: gaussian(np.random.default_rng(start), 3, 9) for start in STARTS}


def rig(block, symbols=S, channels=CHANNELS, tags=()):
    tags = [*(ob.channel_tag(*pair) for pair in channels.items()), *tags]
    return Rig(block, symbols, sorted(tags, key=lambda made: made.offset), outputs=2)


def frames(channels):
    starts = sorted(channels)
    return zip([channels[start] for start in starts], np.split(S, starts[1:]), strict=True)


def expected(method, channels=CHANNELS):
    return np.concatenate([ob.precode(*frame, method=method) for frame in frames(channels)])


def before_item(block, position, action):
    """Ends one of the block's chunks before this item, and runs `action` there."""
    feed = block.feed

    def hooked(waiting, room):
        if block.position == position:
            action()
        feed(waiting[: position - block.position] if block.position < position else waiting, room)

    block.feed = hooked


@pytest.mark.parametrize(("chunk", "threads"), [(40, 2), (300, 3)])
@pytest.mark.parametrize("method", ["falm", "amp-tabu", "msm", "zf"])
def test_output_margins_and_tags_are_those_of_one_frame_at_a_time(method, chunk, threads):
    bursts = [tag(offset, "tx_sob", pmt.PMT_T) for offset in range(5, 2000, 37)]
    done = rig(ob.precoder(3, 9, method=method, threads=threads), tags=bursts).go(chunk)
    assert np.array_equal(done.output(), expected(method))
    margins = [worst_margin(H, s, ob.precode(H, s, method=method), 8) for H, s in frames(CHANNELS)]
    assert np.allclose(done.output(1)[:, 0], np.concatenate(margins), atol=1e-4)
    assert [entry[0] for entry in done.tags("channel")] == STARTS
    assert [entry[0] for entry in done.tags("tx_sob")] == list(range(5, 2000, 37))


@pytest.mark.parametrize(
    ("change", "offset", "cause"),
    [
        ({"symbols": np.where(np.arange(2000)[:, None] == 1510, np.nan, S)}, 1510, "NaN"),
        ({"channels": CHANNELS | {1500: np.ones((3, 9))}}, 1500, "rank 1"),
        ({"channels": CHANNELS | {1500: np.ones((2, 9))}}, 1500, "18 entries"),
        ({"tags": [ob.channel_tag(1500, np.eye(3, 9))]}, 1500, "2 different"),
    ],
)
def test_an_error_in_a_later_frame_waits_for_its_item(change, offset, cause):
    broken = rig(ob.precoder(3, 9, method="zf", threads=2), **change)
    with pytest.raises(ob.FlowgraphError, match=f"item {offset}: .*{cause}"):
        broken.go(200)
    assert np.array_equal(broken.output(), expected("zf")[:offset])


def test_a_new_method_takes_over_at_its_item():
    block = ob.precoder(3, 9, method="c2po", threads=2)
    before_item(block, STARTS[50], lambda: block.set_method("mrt"))
    both = np.r_[expected("c2po")[: STARTS[50]], expected("mrt")[STARTS[50] :]]
    done = rig(block, tags=[tag(STARTS[50], "mark", pmt.PMT_T)]).go(200)
    assert np.array_equal(done.output(), both)


def test_a_channel_message_takes_over_at_its_item():
    block, H = ob.precoder(3, 9, method="zf", threads=2), np.eye(3, 9, dtype=complex)
    before_item(block, 1510, lambda: block._on_channel(pmt.to_pmt(H)))
    done = rig(block, tags=[tag(1510, "mark", pmt.PMT_T)]).go(200)
    assert np.array_equal(done.output(), expected("zf", CHANNELS | {1510: H}))


@pytest.mark.parametrize("method", [m for m in ob.METHODS if m != "exact"] + ["c2po:polish=true"])
@pytest.mark.parametrize("length", [1, 7])
def test_stacked_channels_equal_one_call_for_each(method, length):
    rng = np.random.default_rng(length)
    H = gaussian(rng, 23, 5, 17) * np.geomspace(1e-3, 1, 23)[:, None, None]
    H[3, 1] = H[3, 0] + 0.01 * H[3, 1]  # this one takes amp-tabu's second try
    S = np.exp(2j * np.pi / 8 * rng.integers(8, size=(23, length, 5)))
    one_by_one = [
        ob.precode(*frame, 8, method, snr_db=30, threads=1) for frame in zip(H, S, strict=True)
    ]
    assert np.array_equal(ob.precode(H, S, 8, method, snr_db=30, threads=3), one_by_one)


def test_stacked_shapes_and_errors():
    H = gaussian(np.random.default_rng(0), 400, 24, 128)
    assert ob.precode(H, np.ones((400, 24)), method="mrt").shape == (400, 128)
    assert ob.precode(H[:0], np.ones((0, 5, 24))).shape == (0, 5, 128)
    assert ob.precode(H[:2], np.ones((2, 0, 24)), method="amp-tabu").shape == (2, 0, 128)
    with pytest.raises(ValueError, match=r"S must have shape \(400, T, 24\)"):
        ob.precode(H, np.ones((3, 5, 24)))
    H[333, 1] = H[333, 0]
    with pytest.raises(ValueError, match="zf, frame 333: .*rank 23"):
        ob.precode(H, np.ones((400, 24)), method="zf")


@pytest.mark.parametrize("memory", [2**25, 4000])
def test_a_vector_that_recurs_is_solved_once_with_the_same_output(monkeypatch, memory):
    monkeypatch.setattr(vector_cache, "_MAX_BYTES", memory)
    H, S = problem(0, 3, 9, 4, 3000)
    alone = {s.tobytes(): ob.precode(H, s, 4, "c2po") for s in np.unique(S, axis=0)}
    solved, kernel = [], native.c2po
    monkeypatch.setattr(native, "c2po", lambda *a: solved.append(len(a[1])) or kernel(*a))
    done = Rig(ob.precoder(3, 9, 4, "c2po"), S, [ob.channel_tag(0, H)]).go(50)
    assert np.array_equal(done.output(), [alone[s.tobytes()] for s in S])
    assert sum(solved) == 64 if memory > 4000 else 64 < sum(solved) < 3000
