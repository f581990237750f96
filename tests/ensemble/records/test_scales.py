from tests.ensemble.records.test_flux import FLARE, flux_frame
from tests.ensemble.records.typed import CATALOGUE, account, swpc, xra

OLD_FLUX = flux_frame(FLARE).to_csv().replace("2024", "2013")


def test_a_guess_is_noted_and_is_a_warning_if_it_changes_the_classes(read):
    guess = "the scale of 1 input is guessed from the date to be operational"
    assert f"\n{guess}" in account(read(OLD_FLUX))
    rescaled = read(OLD_FLUX, scale="goes-r")
    assert f"warning: {guess}" in account(rescaled) and rescaled.flares["goes_class"].tolist() == ["M3.6"]


def test_the_input_scale_replaces_the_guess(read):
    record = read(OLD_FLUX, scale="goes-r", input_scale="goes-r")
    assert record.flux["flux"].tolist() == FLARE and "guessed" not in account(record)
    late = "peak,class\n2020-01-24 10:00,C7.0\n"
    assert read(late, scale="goes-r", input_scale="operational").flares["goes_class"].tolist() == ["M1.0"]


def test_what_is_known_is_not_overruled(read):
    listed, labelled = swpc("2017 09 06", xra()), "peak,class,scale\n2018-01-24 10:00,C7.0,operational\n"
    record = read(CATALOGUE, listed, labelled, input_scale="goes-r")
    assert record.flares["scale"].tolist() == ["goes-r"] * 3 + ["operational"] * 2
    assert "guessed" not in account(read(listed, labelled))
    assert "changes nothing" in account(read(listed, input_scale="goes-r"))
