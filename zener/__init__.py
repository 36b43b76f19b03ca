"""Mixed finite elements for waves in viscoelastic solids, on Firedrake.

The names in `zener/interface.py` are the interface, with those of `zener.verification`,
`zener.study` and `zener.report` for experiments. All other modules are internal.
"""

import importlib.util
import os
from typing import TYPE_CHECKING, Any

__version__ = "1.2.0"

# Work is shared between MPI ranks; BLAS threads on top of those only get in each other's way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# PETSc reads sys.argv, and would list the flags of the calling program as unused at exit.
os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")

if TYPE_CHECKING:
    from zener.interface import *  # noqa: F403


def __getattr__(name: str) -> Any:
    """Import on first use, so that `zener --help` and plotting never wait for Firedrake."""
    if name == "__all__":
        return __dir__()
    if name[:1].isalpha() and name.isidentifier() and not importlib.util.find_spec(f"zener.{name}"):
        public = vars(importlib.import_module("zener.interface"))
        if name in public:
            return public[name]
    raise AttributeError(f"module 'zener' has no attribute {name!r}")


def __dir__() -> list[str]:
    names = vars(importlib.import_module("zener.interface"))
    return sorted(name for name in names if not name.startswith("_"))
