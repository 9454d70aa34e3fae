"""What an import costs. The layers are held by import-linter, in pyproject.toml."""

import subprocess
import sys

import pytest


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
