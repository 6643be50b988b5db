"""The intervals against tables, SciPy's own and their promised coverage."""

import math

import numpy as np
import pytest
from scipy import stats

from edgesim.experiments.statistics import (
    mean_interval,
    paired_interval,
    rate_interval,
    upper_limit,
    verdict,
)

TRIALS = 2000  # a coverage of 95% is then measured to within 1.5 points, at three sigma


def coverage(intervals, truth):
    return np.mean([interval.low <= truth <= interval.high for interval in intervals])


def test_mean_interval_matches_the_t_table():
    found = mean_interval(np.array([1.0, 2, 3, 4, 5]))
    margin = 2.776445 * math.sqrt(2.5 / 5)
    assert found == pytest.approx((5, 3, 3 - margin, 3 + margin))


@pytest.mark.parametrize("replications", [2, 5, 20])
def test_mean_intervals_cover_95_percent(replications):
    samples = np.random.default_rng(1).normal(7, 2, (TRIALS, replications))
    assert coverage(map(mean_interval, samples), 7) == pytest.approx(0.95, abs=0.015)


def test_equal_values_have_exactly_that_mean_and_no_width():
    assert mean_interval(np.full(3, 0.1)) == (3, 0.1, 0.1, 0.1)


@pytest.mark.parametrize("replications", [3, 10])
@pytest.mark.parametrize(
    ("rate", "burst"), [(0.0005, 1), (0.002, 1), (0.05, 1), (0.01, 5), (0.2, 20), (0.999, 1)]
)
def test_rate_intervals_cover_rare_and_bursty_violations(rate, burst, replications):
    tasks = 2000
    bursts = np.random.default_rng(2).binomial(tasks // burst, rate, (TRIALS, replications))
    intervals = [rate_interval(row * burst / tasks, tasks * replications) for row in bursts]
    assert coverage(intervals, rate) > 0.935
    assert all(0 <= found.low <= found.mean <= found.high <= 1 for found in intervals)


def test_a_common_rate_gets_the_t_interval_and_no_wider():
    rates = np.random.default_rng(3).normal(0.3, 0.01, 10)
    found, student = rate_interval(rates, 1e7), mean_interval(rates)
    assert found.low < student.mean < found.high
    assert found.high - found.low == pytest.approx(student.high - student.low, rel=0.01)


def test_a_rate_is_never_surer_than_its_count_of_tasks_allows():
    exact = stats.binomtest(3, 300).proportion_ci(method="exact")
    assert rate_interval(np.full(3, 0.01), 300)[2:] == pytest.approx(exact)


def test_no_violation_gives_the_rule_of_three():
    assert upper_limit(3000) == pytest.approx(3 / 3000, rel=0.01)
    assert stats.binom.pmf(0, 40, upper_limit(40)) == pytest.approx(0.05)
    assert rate_interval(np.zeros(4), 3000) == (4, 0, 0, upper_limit(3000))
    assert rate_interval(np.ones(4), 3000) == (4, 1, 1 - upper_limit(3000), 1)


def test_one_replication_has_no_interval():
    one = np.array([0.25])
    for found in (mean_interval(one), rate_interval(one, 8), paired_interval(one, one * 0, 8)):
        assert found.mean == 0.25
        assert math.isnan(found.low) and math.isnan(found.high)
        assert verdict(found) == "no interval"


def test_pairing_finds_a_difference_that_the_spread_of_the_tasks_would_hide():
    rng = np.random.default_rng(4)
    baseline = rng.normal(100, 20, 6)
    better = baseline - 1 + rng.normal(0, 0.1, 6)
    found = paired_interval(better, baseline)
    assert found[2:] == pytest.approx(stats.ttest_rel(better, baseline).confidence_interval())
    assert (verdict(found), verdict(paired_interval(baseline, better))) == ("lower", "higher")


def test_equal_allocators_are_told_apart_one_time_in_twenty():
    pairs = np.random.default_rng(5).normal(10, 1, (TRIALS, 2, 5))
    verdicts = np.array([verdict(paired_interval(*pair)) for pair in pairs])
    assert np.mean(verdicts != "within noise") == pytest.approx(0.05, abs=0.015)


def test_one_violation_in_each_of_two_replications_is_noise():
    assert verdict(paired_interval(np.full(2, 0.001), np.zeros(2), 2000)) == "within noise"
    assert verdict(paired_interval(np.full(2, 0.1), np.zeros(2), 2000)) == "higher"


def test_rounding_is_not_a_difference():
    assert verdict(paired_interval(np.full(3, 0.1 + 0.2), np.full(3, 0.3))) == "identical"
