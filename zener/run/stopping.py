"""Stop between two steps when a signal asks, and have a checkpoint when there is no time to."""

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
_PATIENCE = 10  # times as long as a checkpoint takes, before one that nobody asked for


class Request(IntEnum):
    """What to do after a step."""

    GO_ON = 0
    CHECKPOINT = 1
    STOP = 2


class Watch:
    """Collects signals. Ctrl-C and SIGTERM ask to stop, and a second Ctrl-C acts at once.

    Open MPI answers either with SIGCONT, then SIGTERM and SIGKILL at intervals of a second, so
    SIGCONT asks for a checkpoint. Steps that are too long to finish in that time get checkpoints
    unasked, which take a tenth of the time at most.
    """

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm, self._request = comm, Request.GO_ON
        self._launched = comm.size > 1 or "OMPI_COMM_WORLD_SIZE" in os.environ
        self._longest_step = self._save_seconds = 0.0
        self._last_poll = self._last_save = time.monotonic()
        self._usual = {
            n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM, signal.SIGCONT)
        }

    def __enter__(self) -> Self:
        for number in self._usual:
            signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._usual.items():
            signal.signal(number, handler)

    def poll(self) -> Request:
        """After a step: the most that any rank has been asked. Collective."""
        now = time.monotonic()
        self._longest_step, self._last_poll = max(self._longest_step, now - self._last_poll), now
        exposed = self._launched and self._longest_step + self._save_seconds > _GRACE
        due = exposed and now - self._last_save > _PATIENCE * self._save_seconds
        request = np.array([max(self._request, Request.CHECKPOINT * due)], np.intc)
        self._comm.Allreduce(MPI.IN_PLACE, request, MPI.MAX)
        return Request(request[0])

    @contextmanager
    def saving(self) -> Iterator[None]:
        """Around the writing of each checkpoint."""
        began = time.monotonic()
        yield
        self._last_poll = self._last_save = time.monotonic()
        self._save_seconds = self._last_save - began
        if self._request == Request.CHECKPOINT:
            self._request = Request.GO_ON

    def _note(self, number: int, _frame: object) -> None:
        asked = Request.CHECKPOINT if number == signal.SIGCONT else Request.STOP
        self._request = max(self._request, asked)
        if number == signal.SIGINT:  # not SIGTERM, which a scheduler and mpiexec may both send
            signal.signal(number, self._usual[signal.SIGINT])
