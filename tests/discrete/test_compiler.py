"""Kernels are compiled so that they are right."""

import numpy as np
import pytest
from firedrake import Function, TensorFunctionSpace, as_matrix

from zener import box, formulation
from zener.discrete.compiler import safety_flags


@pytest.mark.parametrize(("major", "guarded"), [(4, False), (14, False), (15, True), (16, True)])
def test_loops_are_not_vectorised_from_gcc_15_on(major, guarded):
    flags = safety_flags(f"mpicc -U__GNUC__ -D__GNUC__={major}")
    assert ("-fno-tree-loop-vectorize" in flags) == guarded


def test_a_missing_compiler_is_left_for_firedrake_to_report():
    assert safety_flags("no-such-compiler") == ""


def test_a_tensor_with_zero_entries_is_interpolated_rightly():
    mesh = box([0, 0], [1, 1], [2, 2])
    entry = Function(formulation.rotation_space(mesh, 3))
    entry.dat.data[:] = np.random.default_rng(0).normal(size=entry.dat.data.shape)
    tensor = Function(TensorFunctionSpace(mesh, "DG", 2))
    tensor.interpolate(as_matrix([[0, entry[0]], [-entry[0], 0]]))
    expected = entry.dat.data.reshape(-1, 1, 1) * np.array([[0, 1], [-1, 0]])
    assert tensor.dat.data == pytest.approx(expected, abs=1e-13)
