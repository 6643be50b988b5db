import pytest

from allocators.loading.registry import BUILT_IN
from edgesim.report.plots import style
from edgesim.report.plots.looks import looks_of
from edgesim.report.plots.scales import fit_scale
from edgesim.wording import listed, number, percent, quantity, shortened


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (percent(0), "0%"),
        (percent(1e-70), "≈0%"),
        (percent(1), "100%"),
        (percent(2e-6), "0.000200%"),
        (percent(0.999999), "99.9999%"),
        (number(9.996), "10.0"),
        (number(1234567), "1,234,567"),
        (number(2.5e-9), "2.5e-9"),
        (quantity(0.9996, "s"), "1.00\xa0s"),
        (quantity(0.01234, "s"), "12.3\xa0ms"),
        (quantity(7200, "s"), "7,200\xa0s"),
        (quantity(2.2e5, "J"), "220\xa0kJ"),
        (quantity(7.2e6, "J"), "2.00\xa0kWh"),
        (listed("abc"), "a, b and c"),
        (listed("abcdefgh", most=3), "a, b and 6 more"),
        (shortened("sensor-in-the-north-17", 9), "sens…h-17"),
    ],
)
def test_wording(text, expected):
    assert text == expected


def test_built_in_allocators_keep_their_own_colours_and_all_look_different():
    looks = looks_of([*(f"mine{n}" for n in range(20)), *BUILT_IN])
    assert len({looks[name].color for name in BUILT_IN}) == len(BUILT_IN)
    assert all(looks_of([name])[name] == looks[name] for name in BUILT_IN)
    assert len(set(looks.values())) == len(looks)


@pytest.mark.parametrize(
    ("values", "scale"),
    [([1, 5], "linear"), ([1, 5000], "log"), ([0, 1, 5000], "symlog"), ([0, 0], "linear")],
)
def test_wide_ranges_get_a_log_scale_that_keeps_zero_in_view(values, scale):
    with style.plot_style():
        _, axes = style.new_plot("", "Energy (J)")
        axes.plot(values)
        fit_scale(axes.yaxis, values)
    low, high = axes.get_ylim()
    assert axes.get_yscale() == scale
    assert ("log scale" in axes.get_ylabel()) == (scale != "linear")
    assert low <= min(values) <= max(values) <= high


def test_an_interval_that_nears_zero_does_not_stretch_a_log_scale():
    with style.plot_style():
        _, axes = style.new_plot("", "")
        axes.vlines([0, 1], [1e-70, 900], [2, 1100])
        fit_scale(axes.yaxis, [1, 1000])
    assert 0.01 < axes.get_ylim()[0] < 1
