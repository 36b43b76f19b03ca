"""Our C code is built as Firedrake's kernels are. Importing this guards both against a GCC bug."""

import ctypes
import re
import shlex
import subprocess
from functools import cache
from pathlib import Path

from firedrake import COMM_SELF, parameters
from petsctools import get_petscvariables
from pyop2.compilation import load

LANES = 4  # cells or facets that go through the arithmetic side by side


@cache
def compiled(source: Path, **sizes: int) -> ctypes.CDLL:
    """A C file with these macros defined, built once and kept."""
    macros = "".join(f"#define {name} {value}\n" for name, value in sizes.items())
    return load(macros + source.read_text(encoding="utf-8"), "c", ["-O3"], comm=COMM_SELF)


def safety_flags(compiler: str) -> str:
    """From version 15, GCC's loop vectoriser can get the interpolation of a tensor wrong.

    Firedrake's own remedy, -O2, is not enough for a tensor with some entries zero.
    """
    command = [*shlex.split(compiler), "-E", "-P", "-x", "c", "-"]
    try:
        version = subprocess.run(command, input=b"__GNUC__", capture_output=True, check=False)
    except OSError:  # Firedrake will say that there is no compiler
        return ""
    major = re.search(rb"^\d+", version.stdout, re.MULTILINE)  # Clang says 4
    return " -fno-tree-loop-vectorize" if major and int(major[0]) >= 15 else ""


parameters["pyop2_options"]["cflags"] += safety_flags(get_petscvariables()["CC"])
