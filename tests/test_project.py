"""The layers, the SIMD targets, and life without GNU Radio."""

import ast
import graphlib
import importlib.util
import sys

import pytest
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder.bindings import native
from support import NO_GNU_RADIO, ROOT, execute, python

PACKAGE = ROOT / "python/onebitprecoder"
# A module may import only from its own layer and those after it.
LAYERS = """__main__ __init__ cli bench recording sweep blocks framing link precoding coding
receivers channels datasets signals draws files bindings settings parsing
interrupts checks logs version""".split()  # noqa: SIM905


def test_imports_point_down_the_layers():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            stem = "." * getattr(node, "level", 0) + (getattr(node, "module", None) or "")
            stem = (
                importlib.util.resolve_name(stem, ".".join(["ours", *parts[:-1]])) if stem else ""
            )
            for alias in node.names:
                top, *rest = f"{stem}.{alias.name}".strip(".").split(".")
                assert top not in ("gnuradio", "pmt") or parts[0] == "blocks", path
                assert top != "ours" or LAYERS.index(rest[0]) >= LAYERS.index(parts[0]), path


def test_no_two_modules_import_each_other():
    imports = {}
    for path in PACKAGE.rglob("*.py"):
        imports[path] = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                targets = [base, *(base / alias.name for alias in node.names)]
                imports[path] |= {target.with_suffix(".py") for target in targets}
    order = list(graphlib.TopologicalSorter(imports).static_order())  # it raises on a cycle
    assert order.index(PACKAGE / "precoding/precoder.py") < order.index(
        PACKAGE / "precoding/transmitter.py"
    )


def test_the_folders_list_the_blocks_and_the_methods():
    in_companion = {path.name.split(".")[0] for path in (ROOT / "grc").glob("*.block.yml")}
    blocks = {f"onebitprecoder_{path.stem}" for path in PACKAGE.glob("blocks/[!_]*.py")}
    assert blocks == in_companion
    methods = {path.stem for path in PACKAGE.glob("precoding/methods/[!_]*.py")}
    assert methods == {name.removesuffix("-ob").replace("-", "_") for name in ob.METHODS}


def test_a_users_type_checker_knows_every_public_name(tmp_path):
    lines = ["from gnuradio import onebitprecoder as ob"]
    lines += [f"reveal_type(ob.{name})" for name in dir(ob)]
    lines += ["ob.precode([[1]], [1], threads='two')", "ob.precoder(users='many')"]
    (tmp_path / "script.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", "script.py", "--follow-imports=silent"]
    said = execute(command, status=1, cwd=tmp_path).stdout
    assert said.count(": error:") == said.count("[arg-type]") == 2
    assert 'is "Any"' not in said
    assert 'is "object"' not in said


def test_arrays_and_sweeps_need_no_gnu_radio():
    code = """
from gnuradio import onebitprecoder as ob
print(ob.precode([[1, 1j]], [1]).shape, ob.sweep.run(ob.sweep.Scenario(frames=1)).points[0]["bits"])
ob.precoder
"""
    done = execute([sys.executable, "-c", NO_GNU_RADIO + code], status=1)
    assert done.stdout == "(2,) 7200\n"
    assert "sudo apt install gnuradio" in done.stderr


@pytest.mark.parametrize("target", native.simd_targets()[1:])
def test_the_kernels_on_every_other_simd_target(target):
    files = ["precode", "falm", "baselines", "corners", "properties", "amp_tabu"]
    # What is left out measures quality on thousands of vectors, or runs no kernel.
    chosen = "not (exact or block or 1e_4 or no_worse or authors or papers_size or highs_optimum)"
    command = [sys.executable, "-m", "pytest", "-qx", "-k", chosen, "-p", "no:cacheprovider"]
    paths = [next(ROOT.glob(f"tests/precoding/**/test_{name}.py")) for name in files]
    assert (
        " passed" in execute([*command, *paths], env={"GR_ONEBIT_SIMD": target}, timeout=230).stdout
    )


def test_the_simd_setting_really_selects_a_target():
    """Fused and unfused multiply-adds round differently."""
    code = (
        "from support import problem; print(hash(ob.precode(*problem(0), method='zf').tobytes()))"
    )
    targets = native.simd_targets()
    digests = {
        python(code, env={"GR_ONEBIT_SIMD": target, "PYTHONHASHSEED": "0"}).stdout
        for target in (targets[0], targets[-1])
    }
    assert targets[-1] in ("SCALAR", "EMU128")
    assert len(digests) == (1 if targets[0] in ("SSE4", "SCALAR", "EMU128") else 2)
    assert "must be one of" in python("ob.precode", env={"GR_ONEBIT_SIMD": "MMX"}, status=1).stderr
