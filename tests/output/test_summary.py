import numpy as np
import pytest
from matplotlib.figure import Figure

from zener.output.summary import _style_axes


@pytest.mark.parametrize(("change", "flat"), [(1e-14, True), (1e-4, False)])
def test_a_constant_trace_is_drawn_flat_and_a_small_change_is_magnified(change, flat):
    axes, times = Figure().subplots(), np.arange(9.0)
    axes.plot(times, -0.1 + change * np.sin(times))
    _style_axes(axes, times)
    low, high = axes.get_ylim()
    assert low < -0.1 < high
    assert (high - low > 0.01) == flat
