"""Every example compiles with grcc. Those for radios run in test_radios.py, and the rest here."""

import ast
import re
import shutil
import sys

import numpy as np
import pytest
import yaml
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder.precoding.registry import REGISTRY
from support import ROOT, cli, cli_json, execute

EXAMPLES = sorted(path.stem for path in (ROOT / "examples").glob("*.grc"))
OWN = {
    "function": "lambda H, S, by: by * S @ __import__('numpy').linalg.pinv(H).T",
    "function_options": "{'by': 1}",
}

pytestmark = pytest.mark.usefixtures("fresh_folder")


def compiled(name):
    return [sys.executable, cli(f"grc {name} --compile .").stdout.strip()]


def counts(text):
    return [tuple(map(int, pair)) for pair in re.findall(r"(\d+) of (\d+) bits", text)]


def save_edited(name, changes):
    """`changes` has new parameters by block."""
    flowgraph = yaml.safe_load((ROOT / f"examples/{name}.grc").read_text())
    for block in flowgraph["blocks"]:
        block["parameters"] |= changes.get(block["name"], {})
    with open("edited.grc", "w") as file:
        yaml.safe_dump(flowgraph, file)
    return "edited.grc"


def edited(name, block, **parameters):
    return compiled(save_edited(name, {block: parameters}))


def with_variables(name, **values):
    return save_edited(name, {key: {"value": str(value)} for key, value in values.items()})


def test_list_and_copy_keep_the_users_edits(tmp_path):
    assert [line.split()[0] for line in cli("grc --list").stdout.splitlines()] == EXAMPLES
    (tmp_path / "compare.grc").write_text("mine")
    assert "is kept" in cli("grc --copy .").stderr
    assert sorted(path.stem for path in tmp_path.glob("*.grc")) == EXAMPLES
    assert (tmp_path / "compare.grc").read_text() == "mine"


@pytest.mark.parametrize(
    ("block", "parameters", "flags"),
    [
        ("precoder", {}, ""),
        ("precoder", {"falm_mu": "0.2", "polish": "True"}, "--method falm:mu=0.2:polish=true"),
        ("precoder", {"method": "ide2.py:ide2:steps=9"}, "--method ide2.py:ide2:steps=9"),
        ("precoder", {"method": "wf-ob"}, "--method wf-ob"),
        ("precoder", OWN, "--method zf-ob"),
        (
            "channels",
            {"uplink_snr_db": "9", "pilot_length": "30"},
            "--uplink-snr-db 9 --pilot-length 30",
        ),
        ("channels", {"model": "rician", "csi_error": "0.1"}, "--channel rician --csi-error 0.1"),
        ("channels", {"model": "file", "file": "h.npy"}, "--channel h.npy"),
    ],
)
def test_the_papers_link_counts_what_the_command_line_counts(block, parameters, flags):
    shutil.copy(ROOT / "examples/ide2.py", ".")
    np.save("h.npy", np.random.default_rng(0).normal(size=(128, 48)).view(complex))
    text = execute([*edited("paper_link", block, **parameters), "--frames", 5]).stdout
    link = cli_json(f"link --frames 5 {flags}")
    assert counts(text) == [(link["bit_errors"], link["bits"])]


def test_a_blocks_error_makes_the_generated_script_fail():
    done = execute(edited("paper_link", "channels", antennas="64"), status=1)
    assert "item 0: the channel tag has 1536 entries" in done.stderr


def test_compare_counts_what_a_sweep_counts():
    text = execute([*compiled("compare"), "--frames", 4]).stdout
    points = cli_json("sweep --method falm,amp-tabu,squid,msm,zf-ob --snr 12 --frames 4")["points"]
    assert counts(text) == [(point["bit_errors"], point["bits"]) for point in points]


def test_a_file_comes_back_intact_and_the_stock_counter_agrees(tmp_path):
    (tmp_path / "input.bin").write_bytes(sent := np.random.default_rng(0).bytes(3001))
    command = compiled("file_transfer")
    assert counts(execute(command).stdout) == [(0, 24008)]
    assert (tmp_path / "output.bin").read_bytes() == sent
    text = execute([*command, "--snr", 0]).stdout
    received = (tmp_path / "output.bin").read_bytes()
    wrong = (int.from_bytes(sent) ^ int.from_bytes(received)).bit_count()
    assert counts(text) == [(wrong, 24008)]
    assert f"fec.ber_bf {wrong} bits" in text
    assert wrong > 100


def test_the_file_transfer_runs_as_it_is_copied_and_outside_the_venv(tmp_path):
    outside = {"GRC_BLOCKS_PATH": cli("grc --blocks-path").stdout.strip(), "PYTHONPATH": ""}
    cli("grc file_transfer --copy .")
    execute(["grcc", "file_transfer.grc"], env=outside)
    assert counts(execute([sys._base_executable, "file_transfer.py"]).stdout) == [(0, 64_000)]
    assert (tmp_path / "output.bin").read_bytes() == (tmp_path / "input.bin").read_bytes()
    assert counts(execute(compiled("file_transfer")[1:]).stdout) == [(0, 64_000)]


@pytest.mark.parametrize("flags", ["--seed 2", "--seed 5", "--seed 1 --ofdm", "--seed 4 --taps 9"])
def test_the_testbed_brings_each_user_its_file(flags, tmp_path):
    assert cli(f"testbed {flags} --out kept").stdout.count("intact") == 4
    for user in range(4):
        sent = (tmp_path / f"kept/sent{user}.bin").read_bytes()
        assert (len(sent), (tmp_path / f"kept/received{user}.bin").read_bytes()) == (2000, sent)


@pytest.mark.parametrize("flags", ["", "--ofdm"])
def test_the_testbed_carries_a_file_of_zeros(flags, tmp_path):
    (tmp_path / "zeros.bin").write_bytes(bytes(3000))
    assert cli(f"testbed --seed 2 --file zeros.bin {flags}").stdout.count("intact") == 4


@pytest.mark.parametrize(("snr_db", "all_arrive"), [(10, True), (-2, False)])
def test_each_user_gets_its_own_pdus_back_and_never_a_wrong_one(snr_db, all_arrive):
    text = execute([*compiled("packet_link"), f"--snr={snr_db}", "--pdus=6"]).stdout
    rows = re.findall(r"(\d+) of (\d+) PDUs intact, 0 wrong", text)
    assert len(rows) == 3
    assert all(int(sent) >= 6 for _, sent in rows)
    assert all(intact == sent for intact, sent in rows) == all_arrive


def in_a_window(name, until, shown, file=None):
    compiled(file or name)
    code = f"""
import {name}
from PyQt5 import Qt
app = Qt.QApplication([])
top = {name}.{name}()
top.start()
{name}.snippets_main_after_start(top)
while not {until}:
    app.processEvents(Qt.QEventLoop.AllEvents, 50)
    Qt.QThread.msleep(10)
top.stop()
top.wait()
print({shown})
"""
    return ast.literal_eval(
        execute(["xvfb-run", "-a", sys.executable, "-c", code]).stdout.splitlines()[-1]
    )


def test_the_stock_decoder_mends_most_errors():
    raw, decoded = in_a_window(
        "coded_link", "top.decoded.bits > 1e5", "(top.raw.ber, top.decoded.ber)"
    )
    assert decoded < 2e-3 < 0.06 < raw < 0.09


def test_the_coded_link_follows_its_variables():
    file = with_variables("coded_link", users=5, antennas=40, order=4)
    rates = "(top.raw.ber, top.decoded.ber)"
    raw, decoded = in_a_window("coded_link", "top.decoded.bits > 3e4", rates, file)
    assert decoded < 1e-3 < raw < 0.05


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("file_transfer", {"users": 3}, "keep 4 users"),
        ("testbed_users", {"users": 6}, "copy or delete a row"),
        ("uhd_wiring", {"antennas": 8}, "four channels of a radio"),
    ],
)
def test_companion_says_why_an_example_cannot_follow(name, values, words):
    assert words in cli(f"grc {with_variables(name, **values)} --compile .", status=1).stderr


def test_the_dashboard_shows_its_counts_and_a_blocks_error():
    file = with_variables("dashboard", users=4)
    shown = "(top.counts, top.reach)"
    counted, reach = in_a_window("dashboard", "'bits' in top.counts", shown, file)
    assert re.fullmatch(r"0 errors in [\d,]+ bits", counted)
    assert reach > (128 / 4) ** 0.5
    file = with_variables("dashboard", antennas=8, method="zf")
    error = in_a_window(
        "dashboard", "top.error_banner.text()", "repr(top.error_banner.text())", file
    )
    assert "full row rank" in error


def test_stock_blocks_demodulate_ofdm():
    assert in_a_window("ofdm_link", "top.sink.symbols > 3000", "top.sink.ber") < 1e-3


DRIVE_DASHBOARD = """
import dashboard
from PyQt5 import Qt
app = Qt.QApplication([])
top = dashboard.dashboard()
top.start()
top.show()
def measure():
    top.sink.reset()
    while top.sink.symbols < 24 * 1000:
        app.processEvents(Qt.QEventLoop.AllEvents, 50)
        Qt.QThread.msleep(10)
    return top.sink.ber
print(measure())
for change, value in (top.set_method, "zf-ob"), (top.set_snr, 0), (top.set_csi_error, 0.2):
    change(value)
    measure()
    print(measure())
top.stop()
top.wait()
"""


def test_the_dashboard_answers_its_controls():
    compiled("dashboard")
    done = execute(["xvfb-run", "-a", sys.executable, "-c", DRIVE_DASHBOARD])
    rates = [float(word) for word in re.findall(r"^[\d.e-]+$", done.stdout, re.MULTILINE)]
    assert len(rates) == 4
    assert rates == sorted(rates)
    assert rates[0] < 1e-3 < 0.03 < rates[1]


def test_companions_menu_is_in_step_with_the_registry():
    block = yaml.safe_load((ROOT / "grc/onebitprecoder_precoder.block.yml").read_text())
    parameters = {parameter["id"]: parameter for parameter in block["parameters"]}
    assert parameters["method"]["options"] == list(ob.METHODS)
    assert f"${{ method in {ob.METHODS} or '.py' in method }}" in block["asserts"]
    for method in REGISTRY.values():
        for name, option in method.options.items():
            if name == "shaping":  # it is the OFDM precoder's
                continue
            key = f"{method.name.replace('-', '_')}_{name}"
            assert ast.literal_eval(parameters[key]["default"]) == option.default
            assert f"method == '{method.name}'" in parameters[key]["hide"]
            assert f"{name}=${{{key}}}" in block["templates"]["make"]


@pytest.mark.parametrize("path", sorted((ROOT / "grc").iterdir()), ids=lambda path: path.stem)
def test_each_block_has_documentation_and_asserts(path):
    block = yaml.safe_load(path.read_text())
    assert block["asserts"]
    for parameter in block["parameters"]:
        assert re.search(rf"[\n,] +{parameter['label'].split(' (')[0]}[:,]", block["documentation"])
    assert callable(getattr(ob, block["id"].removeprefix("onebitprecoder_")))
