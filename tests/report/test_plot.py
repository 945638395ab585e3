import numpy as np
import pytest
from cli_tables import OPTIMUM, easy, no_result_for, result_for
from matplotlib.figure import Figure

from csp_ampl.core.progress import Step
from csp_ampl.report.plot import draw_bounds, save_plot


def test_each_iteration_shows_the_bounds_it_ended_with():
    steps = (
        Step(0, 0.0, 20.0, None, None, 0),
        Step(1, 0.1, 30.0, 90.0, 0.9, 2),
        Step(1, 0.2, 30.0, 70.0, 0.8, 2),
        Step(2, 0.3, 50.0, 70.0, 0.4, 4),
    )
    axes = Figure().add_subplot()
    draw_bounds(axes, result_for(easy(), OPTIMUM, steps=steps, iterations=3))
    upper, lower = axes.lines
    np.testing.assert_array_equal(upper.get_data(), [[0, 1, 2, 3], [np.nan, 70, 70, 59]])
    np.testing.assert_array_equal(lower.get_data(), [[0, 1, 2, 3], [20, 30, 50, 59]])


@pytest.mark.parametrize(
    ("name", "start"), [("p.PNG", b"\x89PNG"), ("p.svg", b"<?xml"), ("p.pdf", b"%PDF")]
)
def test_the_name_gives_the_format_even_with_nothing_to_draw(name, start, tmp_path):
    save_plot(no_result_for(easy(), "infeasible"), tmp_path / name)
    assert [path.read_bytes()[: len(start)] for path in tmp_path.iterdir()] == [start]
