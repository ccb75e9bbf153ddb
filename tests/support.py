"""Problems, oracles and runners for the tests."""

import atexit
import functools
import json
import os
import socket
import subprocess
import sys
import tempfile
import textwrap
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from gnuradio import onebitprecoder as ob

ROOT = Path(__file__).parent.parent
CLI = [sys.executable, "-m", "gnuradio.onebitprecoder"]


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) * 0.5**0.5


def problem(seed, users=24, antennas=128, order=8, vectors=100):
    rng = np.random.default_rng([seed, 77])
    H = gaussian(rng, users, antennas)
    return H, np.exp(2j * np.pi / order * rng.integers(order, size=(vectors, users)))


def payload(kind, vectors, users, width):
    """(vectors, users) labels of `width` bits. Each user has a stretch of one stream of bytes."""
    rng, size = np.random.default_rng(5), vectors * users
    words = ["the", "antennas", "send", "only", "signs", "and", "each", "user", "hears", "words"]
    data = {
        "random": rng.bytes(size),
        "text": " ".join(rng.choice(words, size)).encode(),
        "zeros": bytes(size),
        "repeated": b"\x55\xf0\x21" * size,
    }[kind]
    bits = np.unpackbits(np.frombuffer(data, np.uint8))[: size * width]
    return (bits.reshape(users, vectors, width) @ (1 << np.arange(width)[::-1])).T.astype(np.uint8)


def worst_margin(H, S, X, order):
    """From the polar form: a point at angle t is |z| sin(pi/M - |t|) inside its wedge."""
    z = (X @ H.T) * np.conj(S)
    depth = abs(z) * np.sin(np.pi / order - abs(np.angle(z)))
    return np.where(S == 0, np.inf, depth).min(axis=-1) / np.sin(np.pi / order)


def assert_one_bit(X, power=1.0):
    a = np.float32(np.sqrt(power / (2 * X.shape[-1])))
    assert X.dtype == np.complex64
    assert (abs(X.real) == a).all()
    assert (abs(X.imag) == a).all()


def execute(command, status=0, timeout=120, env=None, **settings):
    done = subprocess.run(
        [str(word) for word in command],
        capture_output=True,
        text=True,
        timeout=timeout,
        env=os.environ | (env or {}),
        **settings,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


@functools.cache
def _command_server():
    command = [sys.executable, str(ROOT / "tests/command_server.py")]
    server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    atexit.register(server.communicate)
    return server


def cli(line, *more, status=0, timeout=120, **settings):
    """Runs a command in a process of its own. With any `settings`, that is a new interpreter."""
    words = [str(word) for word in (*line.split(), *more)]
    if settings:
        return execute([*CLI, *words], status, timeout, **settings)
    with tempfile.NamedTemporaryFile("r") as stdout, tempfile.NamedTemporaryFile("r") as stderr:
        request = {"words": words, "folder": os.getcwd(), "environment": dict(os.environ)}
        request |= {"outputs": [stdout.name, stderr.name], "timeout": timeout}
        server = _command_server()
        print(json.dumps(request), file=server.stdin, flush=True)
        code = int(server.stdout.readline())
        done = subprocess.CompletedProcess(words, code, stdout.read(), stderr.read())
    assert done.returncode == status, done.stdout + done.stderr
    return done


def cli_json(line, *more, **settings):
    return json.loads(cli(line, *more, "--json", **settings).stdout)


def python(code, **settings):
    """Runs code in a new interpreter, where a hang or a crash fails one test and not the run."""
    prelude = "import numpy as np\nfrom gnuradio import onebitprecoder as ob\n"
    env = {"PYTHONPATH": os.pathsep.join([str(ROOT / "tests"), os.environ.get("PYTHONPATH", "")])}
    env |= settings.pop("env", {})
    return execute([sys.executable, "-c", prelude + textwrap.dedent(code)], env=env, **settings)


class scored:
    """A method's mean margin and BER over 20 frames. test_analysis checks exact_ber itself."""

    def __init__(self, method, order, frames=20, scale=1, make=problem, size=(24, 128), **options):
        problems = [make(seed, *size, order) for seed in range(frames)]
        runs = [(H, S, ob.precode(H * scale, S, order, method, **options)) for H, S in problems]
        self.order = order
        self.margin = np.mean([worst_margin(*run, order) for run in runs])
        self.received = np.concatenate([X @ H.T for H, _, X in runs])
        self.symbols = np.concatenate([S for _, S, _ in runs])

    def ber(self, snr_db):
        return ob.exact_ber(self.received, self.symbols, self.order, snr_db).mean()


def peak_megabytes():
    """Unlike getrusage(), VmHWM does not inherit the parent's peak."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def background(command, **settings):
    process = subprocess.Popen([str(word) for word in command], **settings)
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


# Makes an interpreter behave as if GNU Radio were not installed.
NO_GNU_RADIO = "import sys; sys.modules['pmt'] = sys.modules['gnuradio.gr'] = None\n"


def assert_equal_counts(methods, flags):
    """Of a sweep, and of the flowgraph for each of its methods. Returns the last of each."""
    points = cli_json(f"sweep --method {methods} {flags}")["points"]
    for point in points:
        link = cli_json(f"link --method {point['method']} {flags}")
        assert point["per_user"]["bit_errors"] == link["bit_errors_per_user"]
        assert point["bits"] == link["bits"]
    assert any(point["bit_errors"] for point in points)
    return point, link


def untimed(value):
    """A result's points or data without the times, which alone differ from run to run."""
    if isinstance(value, dict):
        return {
            k: untimed(x) for k, x in value.items() if k not in ("seconds", "seconds_per_vector")
        }
    return [untimed(entry) for entry in value] if isinstance(value, list) else value
