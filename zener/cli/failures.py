"""Messages and failures as a user should see them: once, without a traceback, on any ranks."""

import errno
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from zener.errors import ZenerError

INTERRUPTED = 130
_PATIENCE = 5.0  # seconds that a failed rank waits for the others to fail too
_MEETING = 32_000  # an MPI tag of our own


def say(message: str, *, err: bool = False) -> None:
    """Print from rank 0 alone."""
    world = _world()
    if world is None or world.rank == 0:
        click.echo(message, err=err)


@contextmanager
def reported() -> Iterator[None]:
    """Turn what a command raises or warns of into a message and an exit status."""
    del sys.argv[1:]  # PETSc would read our flags as its own
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}", err=True)
    try:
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


def _world() -> Any:
    """COMM_WORLD, if MPI has been started."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD if mpi and mpi.Is_initialized() else None


def _fail(message: str, status: int = 1) -> None:
    world = _world()
    if world and not _all_fail(world):
        click.echo(f"error on rank {world.rank}: {message}", err=True)
        world.Abort(status)  # the others would wait for this rank for ever
    say(f"error: {message}", err=True)
    sys.exit(status)


def _all_fail(world: Any) -> bool:
    """By messages rather than a barrier, which could match another collective call."""
    others = [rank for rank in range(world.size) if rank != world.rank]
    requests = [world.Isend(b"", rank, _MEETING) for rank in others]
    requests += [world.Irecv(bytearray(), rank, _MEETING) for rank in others]
    deadline = time.monotonic() + _PATIENCE
    while not all(request.Test() for request in requests):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True
