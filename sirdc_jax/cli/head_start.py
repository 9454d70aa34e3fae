"""Reads the input on a second core while the command imports JAX.

Both are Python code, so a thread would gain nothing. A forked process already has pandas.
"""

import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn, TypeVar

from sirdc_jax.errors import SirdcError
from sirdc_jax.limits import core_count

Output = TypeVar("Output")


@contextmanager
def head_start(function: Callable[[], Output]) -> Iterator[Callable[[], Output]]:
    """Start `function` in another process if that is safe, and yield a function that finishes it.

    That one returns its result or raises its error. Where no process was started, or one came to
    any other end, it calls `function` itself.
    """
    child = _fork(function) if _can_fork() else None
    if child is None:
        yield function
        return
    number, pipe = child

    def finish() -> Output:
        try:
            result, error = pickle.load(answers)
        except (EOFError, pickle.UnpicklingError):
            return function()
        if error:
            raise error
        return result

    try:
        with os.fdopen(pipe, "rb") as answers:
            yield finish
    finally:
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(number, signal.SIGKILL)
            os.waitpid(number, 0)


def _can_fork() -> bool:
    """JAX's threads would not survive a fork, nor would some of macOS's own libraries."""
    return sys.platform == "linux" and "jax" not in sys.modules and core_count() > 1


def _fork(function: Callable) -> tuple[int, int] | None:
    """The new process's number, and the pipe that it answers on."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    reading, writing = os.pipe()
    try:
        # Python warns of the other threads, which are idle: Arrow's, and the watch for Ctrl-C.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            number = os.fork()
    except OSError:
        os.close(reading)
        os.close(writing)
        return None
    if not number:
        os.close(reading)
        _answer(function, writing)
    os.close(writing)
    return number, reading


def _answer(function: Callable, pipe: int) -> NoReturn:
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends this process
        answer: tuple
        try:
            answer = function(), None
        except SirdcError as error:
            answer = None, error
        with os.fdopen(pipe, "wb") as file:
            pickle.dump(answer, file, pickle.HIGHEST_PROTOCOL)
    finally:
        os._exit(0)
