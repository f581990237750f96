from math import nan

import pytest

from ensemble.physics.rounding import difference, fit_range, with_errors


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (with_errors(1.53149, 0.0031, 0.0214), "1.531 ± 0.003 ± 0.021"),
        (with_errors(1.1012, 0.0021, 0.14), "1.10 ± 0.002 ± 0.14"),
        (with_errors(531234.5, 2345.0, nan), "531,200 ± 2,300"),
        (with_errors(46.234, 0.096), "46.23 ± 0.10"),
        (with_errors(1153000.0, 41000.0), "(1.15 ± 0.04)e6"),
        (with_errors(-0.00410995, 0.00000091), "(-4.1100 ± 0.0009)e-3"),
        (with_errors(-0.01, 0.4), "0.0 ± 0.4"),
        (with_errors(0.23, nan), "0.23"),
        (with_errors(nan, 1.0), "none"),
        (difference(0.08712, 1.407, 0.04, nan), "+0.09 (+6.2%)"),
        (difference(-70213.0, 6e5, 900.0), "-70,200 (-11.7%)"),
        (difference(0.00123, 0.23), "+0.00123 (+0.5%)"),
        (difference(nan, 1.0), ""),
        (fit_range(6.3096, 39810.7), "6.31 to 39,811"),
        (fit_range(nan, nan), ""),
    ],
)
def test_figures_are_rounded_to_their_errors(text, expected):
    assert text == expected
