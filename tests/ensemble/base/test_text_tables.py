from math import nan

import pytest

from ensemble.base.text_tables import difference, fit_range, with_errors


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (with_errors(1.53149, 0.0031, 0.0214), "1.531 ± 0.003 ± 0.021"),
        (with_errors(531234.5, 2345.0, nan), "531,234 ± 2,345"),
        (with_errors(1.1012, 0.002, 0.14), "1.101 ± 0.002 ± 0.140"),
        (with_errors(0.23, nan), "0.23"),
        (with_errors(nan, 1.0), "none"),
        (difference(-0.2, 2.0), "-0.2 (-10.0%)"),
        (difference(-70000.0, 6e5), "-70,000 (-11.7%)"),
        (difference(nan, 0.23), ""),
        (fit_range(6.3096, 3981.07), "6.31 to 3,981"),
        (fit_range(nan, nan), ""),
    ],
)
def test_estimates_are_printed_to_the_digits_that_they_have(text, expected):
    assert text == expected
