import pytest

from edgesim.scenario import units as u


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("300 ms", u.TIME, 0.3),
        ("1.1ms", u.TIME, 0.0011),
        ("5 \N{MICRO SIGN}s", u.TIME, 5e-6),
        ("1.5\N{NO-BREAK SPACE}h", u.TIME, 5400),
        ("1e3", u.TIME, 1000),
        ("2.4 GHz", u.FREQUENCY, 2.4e9),
        ("3 Gcycles/s", u.FREQUENCY, 3e9),
        ("1/s", u.RATE, 1),
        ("30 per minute", u.RATE, 0.5),
        ("1 MB", u.DATA, 8e6),
        ("1 KB", u.DATA, 8000),
        ("1 KiB", u.DATA, 8192),
        ("2 kbit", u.DATA, 2000),
        ("10 Mbps", u.BIT_RATE, 1e7),
        ("10 MB/s", u.BIT_RATE, 8e7),
        ("30 dBm", u.POWER, 1),
        ("\N{MINUS SIGN}100 dBm", u.POWER, 1e-13),
        ("10 dBW", u.POWER, 10),
        ("-100 dB", u.GAIN, 1e-10),
        ("8 dB", u.DECIBELS, 8),
        ("4000 cycles/byte", u.CYCLES_PER_BIT, 500),
        ("0.25 km", u.DISTANCE, 250),
    ],
)
def test_quantities_become_the_nearest_float(text, kind, value):
    assert u.to_si(text, kind) == value


def test_megabits_are_read_as_bits_and_named():
    with pytest.warns(UserWarning, match="bits, not bytes; write Mbit for bits or MB"):
        assert u.to_si("1 Mb", u.DATA) == 1e6


@pytest.mark.parametrize(
    ("given", "kind", "said"),
    [
        ("1 mb", u.DATA, "bits or bytes"),
        ("1 s", u.DATA, "a time, not a size"),
        ("20 Mbps", u.FREQUENCY, "a bit rate, not a frequency"),
        ("20 mHz", u.FREQUENCY, "did you mean 'MHz'"),
        ("200 MW", u.POWER, "did you mean 'mW'"),
        ("23 dB", u.POWER, "a power ratio, not a power"),
        ("-90 dBm", u.GAIN, "a power, not a power ratio"),
        ("-174 dBm/Hz", u.POWER, "give the total"),
        (-100, u.GAIN, "negative.*-100 dB"),
        ("1,5 s", u.TIME, "decimal point"),
        ("5 m", u.TIME, "a distance"),
        ("ms", u.TIME, "no number"),
        ("9**9**9 s", u.TIME, "not a time"),
        ("1e999 s", u.TIME, "out of range"),
        (float("nan"), u.TIME, "out of range"),
        (10**400, u.TIME, "out of range"),
        (True, u.TIME, "not a time"),
        (0, u.TIME.above_zero(), "above zero"),
    ],
)
def test_a_wrong_quantity_is_named(given, kind, said):
    with pytest.raises(ValueError, match=said):
        u.to_si(given, kind)
