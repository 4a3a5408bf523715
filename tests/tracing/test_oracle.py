"""Random scenes against the brute-force oracle."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import raylos
from raylos import Scene, Tracer
from tests import oracle
from tests.scenes import soup, town

pytestmark = pytest.mark.filterwarnings("ignore:the Fresnel zone reaches")
seeds = st.integers(0, 2**32)


@given(
    seed=seeds, count=st.integers(1, 400), extent=st.sampled_from([2.0, 50.0, 900.0]), shift=st.sampled_from([0, 5e6])
)
def test_plain_rule_in_random_triangles(backend, seed, count, extent, shift):
    rng = np.random.default_rng(seed)
    scene = soup(rng, count, extent)
    tx, rx = rng.uniform(-1.5 * extent, 1.5 * extent, (2, 150, 3))
    found = Tracer(Scene(scene.vertices + shift, scene.faces), backend).los(tx + shift, rx + shift)
    oracle.assert_agrees(found, scene, tx, rx)


@given(seed=seeds, frequency=st.sampled_from([1e8, 3.5e9, 28e9]), k=st.sampled_from([0.6, 1.0, 3.0]))
def test_fresnel_rule_in_random_triangles(backend, seed, frequency, k):
    rng = np.random.default_rng(seed)
    scene = soup(rng, 150)
    tx, rx = rng.uniform(-70, 70, (2, 60, 3))
    found = Tracer(scene, backend).los(tx, rx, frequency=frequency, clearance=k)
    oracle.assert_agrees(found, scene, tx, rx, frequency, k)


@settings(max_examples=6)
@given(seed=seeds)
def test_clearance_in_random_triangles(backend, seed):
    rng = np.random.default_rng(seed)
    scene = soup(rng, 120)
    tx, rx = rng.uniform(-50, 50, (2, 25, 3))
    found = Tracer(scene, backend).clearance(tx, rx, frequency=1e9, limit=3)
    assert found == pytest.approx(oracle.clearance(scene, tx, rx, 1e9, 3), abs=1e-3)


@given(seed=seeds, ordered=st.booleans())
def test_one_transmitter_answers_as_separate_links_do(backend, seed, ordered):
    """Shortcuts for a shared transmitter must change no answer at all, in either direction."""
    rng = np.random.default_rng(seed)
    scene = town(seed=seed) if seed % 2 else soup(rng, 300, 120.0)
    tracer, tx = (Tracer(scene, backend), np.append(rng.uniform(-100, 100, 2), rng.uniform(1, 40)).round(seed % 3))
    x, y = np.meshgrid(*[np.linspace(-120, 120, 161)] * 2)
    rx = np.stack([x, y, np.full_like(x, 1.5)], axis=-1).reshape(-1, 3)
    rx = rx if ordered else rng.uniform(-300, 300, rx.shape) * (1, 1, 0.2)
    found = tracer.los(tx, rx)
    assert np.array_equal(found, tracer.los(rx, np.tile(tx, (len(rx), 1))))
    some = rng.choice(len(rx), 60)
    oracle.assert_agrees(found[some], scene, tx, rx[some])


@pytest.mark.parametrize("frequency", [None, 28e9])
def test_munich(backend, munich, frequency):
    rng, tx = np.random.default_rng(1), np.array([8.5, 21, 27])
    rx = np.c_[rng.uniform(-150, 150, (20_000, 2)), np.full(20_000, 1.5)]
    found = Tracer(munich, backend).los(tx, rx, frequency=frequency)
    assert 20 < oracle.assert_agrees(found[:400], munich, tx, rx[:400], frequency).sum() < 380


@pytest.mark.parametrize("frequency", [None, 28e9])
def test_crowd(backend, frequency):
    scene, rng = raylos.carriage(60, carriages=1), np.random.default_rng(2)
    tx, rx = scene.sites["ceiling"][1], rng.uniform((5, -1.55, 0.5), (17, 1.55, 1.7), (5000, 3))
    found = Tracer(scene, backend).los(tx, rx, frequency=frequency)
    assert 20 < oracle.assert_agrees(found[:300], scene, tx, rx[:300], frequency).sum() < 280


def test_the_cpu_back_ends_give_identical_answers(munich):
    pytest.importorskip("embreex")
    x, y = np.meshgrid(*[np.linspace(-400, 400, 700)] * 2)
    rx, tx = (np.stack([x, y, np.full_like(x, 1.5)], axis=-1), np.array([(8.5, 21, 27), (0, 0, 120)])[:, None, None])
    assert np.array_equal(Tracer(munich, "embree").los(tx, rx), Tracer(munich, "numba", threads=1).los(tx, rx))
