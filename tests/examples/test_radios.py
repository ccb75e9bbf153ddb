"""The UHD examples, run against stand-ins. No radio is opened: `uhd` is never imported."""

import pytest
from support import cli, python

STAND_INS = """
import sys, time, types, unittest.mock as mock, gnuradio, pmt
from gnuradio import gr

class Device(gr.sync_block):
    def __getattr__(self, name):
        settings = "time clock samp center gain antenna start".split()
        is_setting = any(name.startswith(f"set_{word}") for word in settings)
        return mock.Mock() if is_setting else super().__getattr__(name)
    def get_time_last_pps(self):
        return types.SimpleNamespace(get_real_secs=time.monotonic)
    def set_time_next_pps(self, seconds):
        self.clock_offset = seconds - time.time()
    def set_antenna(self, name, channel):
        self.__dict__.setdefault("antennas", set()).add(name)

class Sink(Device):
    "The rules of usrp_sink_impl.cc, with a length tag. It reads the tags of its first input alone."
    "Like an N310, it takes samples at once while fewer than 65,536 wait for their time."
    def __init__(self, address, stream, key):
        super().__init__("sink", [np.complex64] * len(stream["channels"]), [])
        self.key, self.left, self.bursts, self.faults = key, 0, [], []
    def work(self, inputs, outputs):
        first, count = self.nitems_read(0), len(inputs[0])
        if self.samples_waiting() + count > 65_536:
            time.sleep(0.002)
            return 0
        tags = self.get_tags_in_window(0, 0, count)
        tags = [t for t in tags if str(t.key) in (self.key, "tx_time")]
        count = min([t.offset - first for t in tags if t.offset > first] + [count])
        here = {str(t.key): t.value for t in tags if t.offset == first}
        if self.key in here:
            self.faults += ["preempted"] * bool(self.left) + ["unaligned"] * ("tx_time" not in here)
            whole, part = (pmt.tuple_ref(here["tx_time"], i) for i in (0, 1))
            self.left = pmt.to_long(here[self.key])
            self.bursts.append((pmt.to_uint64(whole) + pmt.to_double(part), []))
        elif here:
            self.faults.append("a time inside a burst")
        if not self.left:
            self.faults.append("gap")
            return count
        count = min(count, self.left)
        self.left -= count
        self.bursts[-1][1].append(np.array([own[:count] for own in inputs]).T)
        return count

    def samples_waiting(self):
        return sum(sum(map(len, parts)) for at, parts in self.bursts if at > time.time())

class Source(Device):
    def __init__(self, address, stream):
        super().__init__("source", [], [np.complex64] * len(stream["channels"]))
    def work(self, inputs, outputs):
        time.sleep(0.002)
        for heard in HEARD_TAGS:
            if 0 <= heard.offset - self.nitems_written(0) < len(outputs[0]):
                for port in range(len(outputs)):
                    self.add_item_tag(port, heard)
        places = (self.nitems_written(0) + np.arange(len(outputs[0]))) % len(HEARD)
        for own, samples in zip(outputs, HEARD[places].T):
            own[:] = samples
        return len(places)

uhd = types.SimpleNamespace(usrp_sink=Sink, usrp_source=Source, stream_args=dict, time_spec=float)
gnuradio.uhd = sys.modules["gnuradio.uhd"] = uhd

def bursts_of(top, count):
    top.start()
    deadline = time.monotonic() + 60
    while not count(top) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert top.radio.antennas == top.radio_in.antennas == {"TX/RX"}
    assert abs(top.radio.clock_offset) < 2  # so two hosts' radios have one time
    top.stop(), top.wait()
    ob.raise_errors(top)
    assert not top.radio.faults, top.radio.faults
    times = [at for at, _ in top.radio.bursts]
    assert np.allclose(np.diff(times), top.period, atol=1e-6)
    return times[0], [np.concatenate(parts) for _, parts in top.radio.bursts[:-1]]

sys.path.insert(0, ".")
HEARD_TAGS = []
H = np.random.default_rng(3).normal(size=(2, 8)).view(complex)
"""

pytestmark = pytest.mark.usefixtures("fresh_folder")


def test_the_base_station_sends_timed_bursts_for_the_channel_that_it_heard():
    cli("grc uhd_wiring --compile .")
    done = python(f"""{STAND_INS}
import uhd_wiring
top, leads = uhd_wiring.uhd_wiring(), []
time.time = lambda now=time.time, skipped=top.first_burst - 1 - time.time(): now() + skipped
HEARD, HEARD_TAGS = ob.radio_uplink(
    H, ob.uplink_pilots(2, 64, 160), 4000, [46, 150.5], periods=100, snr_db=60, rate_error=1e-3,
    overflow=(300, 1234), start_time=top.first_burst - top.lead)
def enough(top):
    burst, into_burst = divmod(4 * top.precoder.nitems_written(0), 2880)
    if burst:  # how long before its time the latest vector was precoded, at the least
        leads.append(top.first_burst + burst * top.period + into_burst / 200e3 - time.time())
    return len(top.radio.bursts) > 5 and top.radio.bursts[-4][1][0].any()
top.radio_in.work = lambda inputs, outputs, work=top.radio_in.work: (
    work(inputs, outputs) if top.radio_in.nitems_written(0) < 300_000 else 0)
start, bursts = bursts_of(top, enough)
assert start == top.first_burst and {{len(burst) for burst in bursts}} == {{2880}}
assert max(leads) < 0.036, max(leads)  # a slow machine can only make it less
assert np.allclose(top.estimator.delays, [46, 150.5], atol=1), top.estimator.delays
X = bursts[-1]
assert np.allclose(abs(X), 0.5) and np.array_equal(X[::4], X[3::4])
pilots = np.array([ob.downlink_pilots(user, 4, 40) for user in (0, 1)]).T
wanted = ob.precode(H, pilots, 4, "amp-tabu", effort="fast")
print(np.isclose(X[:160:4], wanted).mean() > 0.9)
""")
    assert done.stdout.endswith("True\n")


def test_a_user_sends_timed_pilots_and_decodes_bursts():
    cli("grc uhd_user --compile .")
    done = python(f"""{STAND_INS}
labels = np.random.default_rng(0).integers(4, size=200)
frame = np.r_[ob.downlink_pilots(0, 4, 40), 1j ** (labels ^ labels >> 1)]
HEARD = 0.01 * np.random.default_rng(1).normal(size=(4000, 2)).view(complex)
HEARD[121:3961, 0] += 0.3j * np.tile(frame, 4).repeat(4)
import uhd_user
enough = lambda top: len(top.radio.bursts) > 2 and top.slicer.position > 12_000
start, bursts = bursts_of(top := uhd_user.uhd_user(), enough)
assert abs(start - (top.first_burst - top.lead)) < 1e-6
assert np.allclose(bursts[0][:, 0], ob.uplink_pilots(2, 64, 160)[:, 0] / 2)
print(np.array_equal(np.fromfile("labels.bin", np.uint8)[6000:8000], np.tile(labels, 10)))
""")
    assert done.stdout.endswith("True\n")
