import numpy as np
import pytest

import pyfwent as fw

pytest.importorskip("matplotlib").use("Agg")


def test_convergence_draws_the_history():
    result = fw.detect(fw.channels.white_noise(fw.states.ghz(3), 0.7), engine="numpy")
    drawn = fw.plot.convergence({"ghz": result}).lines[0].get_ydata()
    np.testing.assert_allclose(drawn, result.history.r.clip(1e-3))


def test_brackets_draws_both_ends_in_order():
    results = [fw.robustness(fw.states.isotropic(2, p), engine="numpy") for p in (0.5, 0.0)]
    lower, upper = fw.plot.brackets([0.5, 0.0], results).lines
    for line in (lower, upper):
        np.testing.assert_allclose(line.get_ydata(), [2 / 3, 1 / 3], atol=1e-4)
    with pytest.raises(fw.InputError, match="one result for each"):
        fw.plot.brackets([0.5], results)


def test_thresholds_draws_each_interval():
    ax = fw.plot.thresholds(
        {"flip": fw.robustness(fw.states.bell(), noise="bit_flip", parties=[0], engine="numpy")}
    )
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], [0.5, 0.5], atol=1e-4)
    assert ax.lines[0].get_xdata() == [0.5]
