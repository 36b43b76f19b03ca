"""Start and end quickly: in a short run, that is a good part of the time."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_LAUNCHERS = ("OMPI_", "PMI_", "PMIX_", "SLURM_")
# Open MPI would start a daemon and probe the networks, for a process that has nobody to talk to.
_ALONE = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}


@contextmanager
def quick_imports() -> Iterator[None]:
    """Keep the garbage collector off the million objects that Firedrake's modules make."""
    if "firedrake" in sys.modules:
        yield
        return
    settings = ("OMPI_ALLOW_", "OMPI_MCA_")  # which a user may have set for every run
    if not any(key.startswith(_LAUNCHERS) and not key.startswith(settings) for key in os.environ):
        os.environ.update({key: value for key, value in _ALONE.items() if key not in os.environ})
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)
