import math

import numpy as np
import pytest
from scipy import stats

from edgesim.workload import stream
from edgesim.workload.columns import BITS, CYCLES, DEVICE, SERVER, SNR
from tests.support.inputs import group, scenario, tasks_of

BATCH = {"count": 50_000, "arrivals": {"process": "batch"}}


@pytest.mark.parametrize(
    ("given", "theory", "mean"),
    [
        ({"dist": "uniform", "low": 1, "high": 5}, stats.uniform(1, 4), 3),
        ({"dist": "loguniform", "low": 1, "high": 9}, stats.loguniform(1, 9), 8 / math.log(9)),
        ({"dist": "exponential", "mean": "1 B"}, stats.expon(scale=8), 8),
        ({"dist": "lognormal", "mean": 2, "sigma": 0.5}, stats.lognorm(0.5, 0, 1.764994), 2),
        ({"dist": "pareto", "mean": 7, "shape": 7}, stats.pareto(7, scale=6), 7),
    ],
)
def test_a_distribution_has_its_mean_variance_and_shape(given, theory, mean):
    bits = tasks_of(scenario(group(data=given, **BATCH)))[:, BITS]
    assert bits.mean() == pytest.approx(mean, rel=0.02)
    assert bits.var() == pytest.approx(theory.var(), rel=0.1)
    assert stats.kstest(bits, theory.cdf).pvalue > 0.001


def test_empirical_values_follow_their_weights():
    given = {"dist": "empirical", "values": [0, "1 B", 3], "weights": [1, 3, 0]}
    tasks = tasks_of(scenario(group(data=given, cycles_per_bit=2, **BATCH)))
    assert set(tasks[:, BITS]) == {0, 8}
    assert tasks[:, BITS].mean() == pytest.approx(6, rel=0.01)
    assert tasks[:, BITS].var() == pytest.approx(12, rel=0.02)
    assert np.array_equal(tasks[:, CYCLES], 2 * tasks[:, BITS])


@pytest.mark.parametrize(
    ("distance", "model", "loss"),
    [
        ("1 km", None, 128.1),
        ("100 m", None, 90.5),
        (0, None, 128.1 - 3 * 37.6),
        (100, {"loss": "40 dB", "at": "1 m", "exponent": 2}, 80),
    ],
)
def test_path_loss(distance, model, loss):
    radio = group(gain=None, distance=distance, path_loss=model, power="23 dBm")
    snr = tasks_of(scenario(radio), {"server.noise": "-100 dBm"})[:, SNR]
    assert 10 * np.log10(snr) == pytest.approx(23 - loss + 100)


def test_shadowing_is_normal_in_decibels():
    level = 10 * np.log10(tasks_of(scenario(group(shadowing="8 dB", **BATCH)))[:, SNR] / 3)
    assert stats.kstest(level, stats.norm(0, 8).cdf).pvalue > 0.001


def test_a_device_keeps_its_channel_and_fading_varies_it_by_task():
    radio = {"count": 4, "gain": {"dist": "uniform", "low": 1, "high": 9}, "shadowing": 4}
    steady = tasks_of(scenario(group(**radio), servers=2, duration=2000))
    assert len(np.unique(steady[:, [SERVER, DEVICE, SNR]], axis=0)) == len(set(steady[:, SNR])) == 8
    faded = tasks_of(scenario(group(**radio, fading="rayleigh"), servers=2, duration=2000))
    assert stats.kstest(faded[:, SNR] / steady[:, SNR], "expon").pvalue > 0.001


def test_snr_uses_the_noise_of_the_tasks_own_server():
    tasks = tasks_of(scenario(servers=2), {"servers.1.noise": 6})
    assert np.unique(tasks[:, [SERVER, SNR]], axis=0).tolist() == [[0, 3], [1, 0.5]]


def test_streams_differ_by_seed_and_by_every_name():
    keys = [(1, "a", "b"), (2, "a", "b"), (1, "ab"), (1, "b", "a"), (1, "a")]
    assert len({stream(*key).random() for key in keys}) == len(keys)
    assert stream(1, "a").random() == stream(np.int64(1), "a").random()
