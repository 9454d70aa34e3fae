import ast
import subprocess
import sys
from pathlib import Path

import pytest

import sirdc_jax as sirdc

PACKAGE = Path(sirdc.__file__).parent
#: A part imports only from those after it, and from the plain modules beside them.
LAYERS = ["cli", "report", "studies", "models", "results", "reference", "runtime", "core", "data"]
FORBIDDEN = {
    "report": {"jax", "studies", "models", "runtime", "core"},
    "results": {"jax", "runtime", "core"},
    "reference": {"jax", "runtime", "core"},
    "runtime": {"pandas", "core", "data"},
    "core": {"pandas", "pathlib", "data"},
    "data": {"jax"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    banned = set(LAYERS[: LAYERS.index(layer)]) | FORBIDDEN.get(layer, set())
    if layer != "cli":
        banned |= {"sirdc_jax"}
    paths = list((PACKAGE / layer).rglob("*.py"))
    assert paths
    for path in paths:
        used = {name.removeprefix("sirdc_jax.").split(".")[0] for name in imports(path)}
        assert not used & banned, path


def test_the_plain_modules_import_no_layer():
    for path in PACKAGE.glob("[!_]*.py"):
        assert not {name.removeprefix("sirdc_jax.").split(".")[0] for name in imports(path)} & set(
            LAYERS
        )


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        (
            "from sirdc_jax.cli import app; app(['forecast', '--help'], standalone_mode=False)",
            "jax pandas",
        ),
        ("import sirdc_jax as s; s.read, s.load, s.write_report, s.reference", "jax matplotlib"),
    ],
)
def test_light_uses_do_not_import_jax(code, absent):
    check = f"import sys; {code}; assert not set({absent.split()}) & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True, capture_output=True)


def test_importing_everything_is_silent_and_changes_no_jax_setting():
    code = (
        "import sys, jax; before = dict(jax.config.values); from sirdc_jax import *; "
        "assert {k: jax.config.values[k] for k in before} == before; "
        "assert 'jaxopt' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
    assert done.stdout + done.stderr == b""
