"""Failures as a user should see them: once, without a traceback, on any ranks."""

import errno
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from zener.cli.messages import only_our_messages, say, world
from zener.errors import ZenerError

INTERRUPTED = 130
_WAIT = 5.0  # seconds that a failed rank waits for the others to fail too
_FAILURE_TAG = 32_000  # of the MPI messages by which ranks say that they have failed


@contextmanager
def reported() -> Iterator[None]:
    """Turn what a command raises or warns of into a message and an exit status."""
    del sys.argv[1:]  # PETSc would read our flags as its own
    try:
        with only_our_messages():
            yield
    except ZenerError as error:
        _fail(str(error))
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = "; make room, then run again with --resume" if full else ""
        _fail(f"{error.filename or 'cannot write the output'}: {error.strerror or error}{advice}")
    except MemoryError:
        _fail('out of memory; use fewer cells, a lower degree, or solver = "iterative"')
    except ModuleNotFoundError as error:
        _fail(f"{error.name} is not installed; `zener doctor` checks the installation")
    except KeyboardInterrupt:
        _fail("interrupted", INTERRUPTED)
    except Exception:  # a fault of ours, for which the traceback is the best report
        _fail(traceback.format_exc())


def _fail(message: str, status: int = 1) -> None:
    comm = world()
    if comm and not _all_fail(comm):
        click.echo(f"error on rank {comm.rank}: {message}", err=True)
        comm.Abort(status)  # the others would wait for this rank for ever
    say(f"error: {message}", err=True)
    sys.exit(status)


def _all_fail(comm: Any) -> bool:
    """Whether all ranks fail soon. It uses messages, as a barrier could match another call."""
    others = [rank for rank in range(comm.size) if rank != comm.rank]
    requests = [comm.Isend(b"", rank, _FAILURE_TAG) for rank in others]
    requests += [comm.Irecv(bytearray(), rank, _FAILURE_TAG) for rank in others]
    deadline = time.monotonic() + _WAIT
    while not all(request.Test() for request in requests):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True
