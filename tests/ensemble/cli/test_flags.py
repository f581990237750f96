import pytest
from typer.testing import CliRunner

from ensemble.base.errors import InputError
from ensemble.cli import app


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("compare flares.csv --out out --size 16 --set model.size=24", "give the size with --size alone"),
        ("compare flares.csv --out out --vary alpha=0..1 --vary model.alpha=0..2", "alpha is given twice"),
        ("compare flares.csv --out out --vary alpha", "--vary alpha: write it as key=value"),
        ("member out --observation 0 --driver 0 --method dns --out a.npz --where size=24", "give a swept column"),
        ("check ofc --set alpha=[", "--set alpha: "),
    ],
)
def test_a_faulty_pair_is_named(words, message):
    with pytest.raises(InputError, match=message):
        CliRunner().invoke(app, words.split(), catch_exceptions=False)
