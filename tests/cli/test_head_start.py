import os
import subprocess
import sys

import pytest

from sirdc_jax.cli.head_start import head_start

PROGRAM = """
import os, time
from sirdc_jax.cli.head_start import head_start
from sirdc_jax.errors import InputError

def refuse():
    raise InputError(str(os.getpid() != parent))

parent = os.getpid()
with head_start(os.getpid) as finish:
    print(finish() != parent)
with head_start(lambda: os.getpid() == parent or os._exit(1)) as finish:
    print(finish())
try:
    with head_start(refuse) as finish:
        finish()
except InputError as error:
    print(error)
with head_start(lambda: time.sleep(600)):
    pass
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_helper_gives_its_result_or_its_error_and_may_die_or_be_left():
    environment = os.environ | {"SIRDC_THREADS": "2"}
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment, timeout=60)
    assert printed.split() == [b"True"] * 3


def test_no_process_is_forked_once_jax_is_imported():
    import jax  # noqa: F401

    with head_start(os.getpid) as finish:
        assert finish() == os.getpid()
