"""What reaches the user while a command runs: zener's own words, once, from one rank."""

import inspect
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from zener.errors import Notice


def world() -> Any:
    """COMM_WORLD, if MPI has been started."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD if mpi and mpi.Is_initialized() else None


def say(message: str, *, err: bool = False) -> None:
    """Print from rank 0 alone. If a pipe has been closed, as by `head`, the command goes on."""
    comm = world()
    if comm is None or comm.rank == 0:
        with suppress(ValueError):  # only the main thread may do this
            signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # PETSc's own handler would abort
        try:
            click.echo(message, err=err)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), (sys.stderr if err else sys.stdout).fileno())


@contextmanager
def only_our_messages() -> Iterator[None]:
    """Hide the libraries' warnings and logs, unless Python's -W or PYTHONWARNINGS asks for them."""
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: object) -> None:
        line = f"{'notice' if issubclass(category, Notice) else 'warning'}: {message}"
        ours = issubclass(category, UserWarning) and _warning_module().partition(".")[0] == "zener"
        if line not in shown and (ours or sys.warnoptions):
            shown.add(line)
            say("\r\033[K" * sys.stderr.isatty() + line, err=True)  # over any progress bar

    with warnings.catch_warnings():
        warnings.showwarning = show  # type: ignore[assignment]
        warnings.simplefilter("always", UserWarning, append=True)
        logging.disable(logging.NOTSET if sys.warnoptions else logging.WARNING)
        try:
            yield
        finally:
            logging.disable(logging.NOTSET)


def _warning_module() -> str:
    """The module that called `warnings.warn`. The warning's own file name is that of a caller."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") in (__name__, "warnings", "_py_warnings"):
        frame = frame.f_back
    return frame.f_globals.get("__name__", "") if frame else ""
