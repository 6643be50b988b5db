"""The finding of a comparison claims no more than its intervals allow."""

from pathlib import Path

from edgesim.report.experiment import ENERGY, RATE, Estimate, Point
from edgesim.report.verdict import comparison_finding, twins


def point(rates, energies, rate_verdict, energy_verdict="higher", **rate_fields):
    """Allocators a and b; the verdicts are of b minus a."""
    made = Point({}, "", {name: {0: Path()} for name in "ab"})
    for name, rate, energy in zip("ab", rates, energies, strict=True):
        made.estimates[name, RATE] = Estimate(rate, **rate_fields)
        made.estimates[name, ENERGY] = Estimate(energy)
    made.differences["b", "a", RATE] = Estimate(rates[1] - rates[0], verdict=rate_verdict)
    made.differences["b", "a", ENERGY] = Estimate(energies[1] - energies[0], verdict=energy_verdict)
    return made


def finding(*args, **fields):
    return " ".join(comparison_finding(point(*args, **fields))).replace("\xa0", " ")


def test_saving_energy_by_dropping_tasks_does_not_win():
    assert finding([0.5, 0.01], [10, 90], "lower") == (
        "The fewest deadlines were missed under b: 1.00% of tasks. "
        "More were missed, beyond noise, under a (50.0%). "
        "Energy under b was 90.0 J a run, at a violation rate of 1.00%. "
        "Under a it was lower, 10.0 J, but 50.0% of tasks missed their deadline."
    )


def test_within_noise_on_violations_energy_decides():
    text = finding([0.010, 0.011], [90, 10], "within noise", "lower")
    assert "The gap to b (1.10%) is within noise." in text
    assert "b used the least energy: 10.0 J a run, at a violation rate of 1.10%." in text
    assert "beyond noise" not in text


def test_an_energy_gap_within_noise_is_called_so():
    text = finding([0.01, 0.2], [10, 11], "higher", "within noise")
    assert "The energy gap to b is within noise." in text


def test_without_an_interval_nothing_is_beyond_noise():
    text = finding([0.01, 0.2], [10, 20], "no interval", "no interval")
    assert "too few replications" in text
    assert "beyond noise" not in text


def test_no_violation_comes_with_its_upper_limit():
    text = finding([0, 0], [10, 20], "identical", upper_limit=0.003)
    assert "under a and b, though the true rate could be as high as 0.300%." in text


def test_allocators_that_hide_each_other_are_named():
    assert twins(point([0.1, 0.1], [10, 10.0001], "identical")).endswith(": a and b.")
    assert not twins(point([0.1, 0.1], [10, 11], "identical"))


def test_a_difference_read_backwards_is_mirrored():
    made = point([0.1, 0.3], [1, 1], "higher")
    made.differences["b", "a", RATE] = Estimate(0.2, 0.1, 0.4, 5, verdict="higher")
    back = made.difference("a", "b", RATE)
    assert (back.mean, back.low, back.high, back.verdict) == (-0.2, -0.4, -0.1, "lower")
