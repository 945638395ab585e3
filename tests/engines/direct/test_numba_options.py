"""The kernels rest on options that numba does not document. These tests say when one changes."""

import numba
import numpy as np
import pytest
from numba.core.cpu import CPUTargetOptions

from csp_ampl.engines.direct import jit

ADVICE = "numba has changed its private option {}: see engines/direct/jit.py"


def first(values):
    return values[0]


@pytest.mark.parametrize("option", ["_nrt", "no_cfunc_wrapper", "no_cpython_wrapper"])
def test_numba_knows_the_option(option):
    assert hasattr(CPUTargetOptions, option), ADVICE.format(option)


def test_the_options_leave_out_reference_counts_and_wrappers():
    def code(function):
        function.compile((numba.float64[::1],))
        return function.inspect_llvm(function.signatures[0])

    usual, ours = code(numba.njit(first)), code(jit.inner(first))
    marks = {"_nrt": "NRT_", "no_cfunc_wrapper": "@cfunc.", "no_cpython_wrapper": "@_ZN7cpython"}
    for option, mark in marks.items():
        assert mark in usual, ADVICE.format(option)
        assert mark not in ours, ADVICE.format(option)


def test_a_kernel_can_call_an_inner_function():
    inner = jit.inner(first)
    outer = numba.njit(**jit._OPTIONS)(lambda values: inner(values) + 1)
    assert outer(np.array([2.0])) == 3, ADVICE.format("_nrt or no_cpython_wrapper")
