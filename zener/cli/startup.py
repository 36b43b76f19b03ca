"""Shorten the start-up and the exit of Python, which are much of the time of a short run."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_LAUNCHERS = ("OMPI_", "PMI_", "PMIX_", "SLURM_")
# Without these, Open MPI starts a daemon and probes the networks even for a single process.
_ONE_RANK = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}


@contextmanager
def quick_imports() -> Iterator[None]:
    """Keep the garbage collector off the million objects that Firedrake's modules make."""
    if "firedrake" in sys.modules:
        yield
        return
    settings = ("OMPI_ALLOW_", "OMPI_MCA_")  # which a user may have set for every run
    if not any(key.startswith(_LAUNCHERS) and not key.startswith(settings) for key in os.environ):
        os.environ.update({key: value for key, value in _ONE_RANK.items() if key not in os.environ})
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)
