"""The command as a process: it stops at once on Ctrl-C, and leaves without tidying memory."""

import contextlib
import functools
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, NoReturn

INTERRUPTED_CODE = 130
INTERRUPTED_LINE = "Interrupted. Saved results are whole."
#: How long the main thread has to delete what it has staged.
_GRACE_SECONDS = 1.0
_SHOW_CURSOR = "\x1b[?25h"
_leaving = threading.Lock()


class Interrupted(BaseException):
    """Ctrl-C, under a name that Typer does not catch: its versions each end it differently."""


def interruptible(command: Callable[..., None]) -> Callable[..., None]:
    """`command`, raising `Interrupted` in place of KeyboardInterrupt."""

    @functools.wraps(command)
    def run(**values: Any) -> None:
        try:
            command(**values)
        except KeyboardInterrupt:
            raise Interrupted from None

    return run


def run_and_exit(action: Callable[[], int]) -> NoReturn:
    """End the process with the code that `action` returns, or with 130 soon after Ctrl-C."""
    pressed = _watch_for_interrupt()
    try:
        code = action()
    except BaseException as error:
        # In the middle of an import, an interrupt can come out as any other error.
        if not (pressed.is_set() or isinstance(error, KeyboardInterrupt | Interrupted)):
            raise
        code = INTERRUPTED_CODE
    _leave(code)


def _watch_for_interrupt() -> threading.Event:
    """Python runs signal handlers only between calls, and a call of the compiler can take seconds.

    So a thread hears of the signal too, and ends the process if the main thread has not.
    """
    pressed = threading.Event()
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return pressed

    def handle(*_: object) -> None:
        if not pressed.is_set():
            pressed.set()
            sys.unraisablehook = lambda _: None
            raise KeyboardInterrupt

    def watch(heard: socket.socket, _told: socket.socket) -> None:
        while heard.recv(1)[0] != signal.SIGINT:
            pass
        time.sleep(_GRACE_SECONDS)
        _leave(INTERRUPTED_CODE, f"{_SHOW_CURSOR}\n" * sys.stderr.isatty())

    heard, told = socket.socketpair()
    told.setblocking(False)
    signal.set_wakeup_fd(told.fileno())
    signal.signal(signal.SIGINT, handle)
    threading.Thread(target=watch, args=(heard, told), daemon=True).start()
    return pressed


def _leave(code: int, before: str = "") -> NoReturn:
    """Exit at once. Python's own exit is slow with JAX, and can crash while a kernel runs."""
    _leaving.acquire()
    try:
        if code == INTERRUPTED_CODE:
            print(before + INTERRUPTED_LINE, file=sys.stderr)
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError, ValueError, AttributeError):
                stream.flush()
    finally:
        os._exit(code)
