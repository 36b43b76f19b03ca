"""Stop between two steps when a signal asks, and keep a checkpoint in case of a kill."""

import os
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Self

import numpy as np
from mpi4py import MPI

_GRACE = 0.5  # seconds that are sure to be left between the signals of mpiexec and its SIGKILL
_SPACING = 10  # precautionary checkpoints are this many times their own duration apart


class Request(IntEnum):
    """What to do after a step."""

    GO_ON = 0
    CHECKPOINT = 1
    STOP = 2


class StopSignals:
    """Collects signals. Ctrl-C and SIGTERM ask to stop, and a second Ctrl-C acts at once.

    Open MPI answers either with SIGCONT, then SIGTERM and SIGKILL at intervals of a second, so
    SIGCONT asks for a checkpoint. If a step is too long to finish in that time, checkpoints are
    written as a precaution, and take a tenth of the run's time at most.
    """

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm, self._request = comm, Request.GO_ON
        self._under_mpiexec = comm.size > 1 or "OMPI_COMM_WORLD_SIZE" in os.environ
        self._longest_step = self._save_seconds = 0.0
        self._last_poll = self._last_save = time.monotonic()
        self._old_handlers = {
            n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM, signal.SIGCONT)
        }

    def __enter__(self) -> Self:
        for number in self._old_handlers:
            signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._old_handlers.items():
            signal.signal(number, handler)

    def poll(self) -> Request:
        """Call after each step. Returns the strongest request of any rank. Collective."""
        now = time.monotonic()
        self._longest_step, self._last_poll = max(self._longest_step, now - self._last_poll), now
        at_risk = self._under_mpiexec and self._longest_step + self._save_seconds > _GRACE
        due = at_risk and now - self._last_save > _SPACING * self._save_seconds
        request = np.array([max(self._request, Request.CHECKPOINT * due)], np.intc)
        self._comm.Allreduce(MPI.IN_PLACE, request, MPI.MAX)
        return Request(request[0])

    @contextmanager
    def saving(self) -> Iterator[None]:
        """Wrap the writing of each checkpoint in this, which times it and clears the request."""
        began = time.monotonic()
        yield
        self._last_poll = self._last_save = time.monotonic()
        self._save_seconds = self._last_save - began
        if self._request == Request.CHECKPOINT:
            self._request = Request.GO_ON

    def _handle(self, number: int, _frame: object) -> None:
        asked = Request.CHECKPOINT if number == signal.SIGCONT else Request.STOP
        self._request = max(self._request, asked)
        if number == signal.SIGINT:  # not SIGTERM, which a scheduler and mpiexec may both send
            signal.signal(number, self._old_handlers[signal.SIGINT])
