"""Every example compiles with grcc, and runs."""

import re
import shutil
import sys

from support import ROOT, cli_json, execute


def compiled(name, folder):
    """The command that runs an example. grcc can exit 0 when it fails, so look for the script."""
    env = {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(folder)}
    example = ROOT / "examples" / f"{name}.grc"
    done = execute([sys.executable, shutil.which("grcc"), "-o", folder, example], env=env)
    assert (folder / f"{name}.py").exists(), done.stdout + done.stderr
    return [sys.executable, folder / f"{name}.py"]


def test_the_papers_link_counts_what_the_command_line_counts(tmp_path):
    text = execute([*compiled("paper_link", tmp_path), "--frames", 5]).stdout
    errors, bits = map(int, re.search(r"(\d+) of (\d+) bits", text).groups())
    link = cli_json("link --frames 5")
    assert (errors, bits) == (link["bit_errors"], link["bits"])
