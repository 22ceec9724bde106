import pytest

from ruinlib.study.results import scorecard


@pytest.mark.parametrize(
    ("printed", "reference", "standard_error", "verdict"),
    [
        ("1.076", 1.0769, 0, "agrees"),
        ("1.076", 1.0771, 0, "differs"),
        ("1.0760", 1.0769, 0, "differs"),
        ("19", 20, 0, "differs"),
        ("19", 19, 0, "agrees"),
        ("0.75", 0.79, 0.008, "agrees"),
        ("0.75", 0.80, 0.008, "differs"),
    ],
)
def test_verdicts(printed, reference, standard_error, verdict):
    assert scorecard.verdict(printed, reference, standard_error) == verdict
