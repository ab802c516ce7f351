"""Designs for any operator, against every subset and against cases with a known answer."""

from itertools import combinations

import numpy as np
import pytest

import srclib as sl
from srcbook.coils import simulated_maps

TV = sl.TotalVariation()
DEGREES = np.arange(8) * 22.5


def part(seed, side=12):
    """Three overlapping rectangles, each turned by 20 or 55 degrees."""
    rng, u = np.random.default_rng(seed), np.zeros((side, side))
    y, x = np.ix_(*2 * [np.linspace(-1, 1, side)])
    for turn in np.radians(rng.choice([20, 55], 3)):
        z = (x + 1j * y - rng.uniform(-0.3, 0.3, 2) @ [1, 1j]) * np.exp(1j * turn)
        width, height = rng.uniform(0.2, 0.6, 2)
        u[(abs(z.real) < width) & (abs(z.imag) < height)] = rng.uniform(0.3, 1)
    return u


def scanner():
    return sl.ParallelBeam((12, 12), np.radians(DEGREES)), DEGREES[:, None], part(0)


def coils():
    K = sl.CoilSampling(np.ones((8, 8), bool), simulated_maps((8, 8), 2))
    return K, np.nonzero(K.mask)[1], part(0, 8) + part(1, 8)


@pytest.mark.parametrize("device", [scanner, coils])
def test_a_design_is_within_half_a_decibel_of_the_best_subset(device):
    K, groups, u = device()
    found = sl.design(K, TV, [u], 3, groups=groups, noise=0)
    labels = np.broadcast_to(groups, K.zero_data.shape)

    def decibels(subset):
        fewer = K[np.isin(labels, subset)]
        x = sl.reconstruct(fewer, TV, fewer @ u, found.alpha, tol=1e-3).u
        return 20 * np.log10(np.linalg.norm(x - u))

    errors = {subset: decibels(subset) for subset in combinations(np.unique(labels), 3)}
    assert errors[tuple(found.chosen)] <= min(errors.values()) + 0.5
    assert np.median(list(errors.values())) > min(errors.values()) + 1.5  # chance would fail
    assert np.array_equal(found.keep, np.isin(labels, found.chosen))


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("J", [sl.Tikhonov(), sl.L1(), sl.Box(-np.inf, np.inf)], ids=repr)
def test_sensors_go_where_the_images_are_in_any_units(J, scale):
    images = np.zeros((2, 9))
    images[0, [1, 7]], images[1, [4, 7]] = (3, -2), (1, 2)
    assert sl.design(np.eye(9), J, scale * images, 3).chosen.tolist() == [1, 4, 7]


def test_a_second_copy_of_a_strong_measurement_loses_to_a_weak_new_one():
    K = np.array([[10.0, 0], [10, 0], [0, 1]])
    found = sl.design(K, sl.Tikhonov(), [[1, 1]], 2, groups=["a", "b", "c"], noise=0.01)
    assert "c" in found.chosen


def test_many_groups_are_added_in_rounds():
    u = np.zeros(120)
    u[::2] = np.random.default_rng(0).uniform(1, 2, 60)
    found = sl.design(sl.Identity(120), sl.Tikhonov(), u, 60)
    assert np.array_equal(found.keep, u > 0)


@pytest.mark.parametrize("count", [1, 3, 4])
def test_the_count_is_kept_and_progress_is_shown_to_its_end(count, capsys):
    found = sl.design(np.eye(4), sl.L1(), [[4, 3, 2, 1]], count, progress=True)
    assert found.chosen.tolist() == list(range(count))
    done, total = capsys.readouterr().err.split("] ")[-1].split()[0].split("/")
    assert done == total


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"count": 9}, "only 8 groups"),
        ({"count": 0}, "at least 1"),
        ({"count": 2.5}, "whole number"),
        ({"groups": DEGREES}, r"groups\[:, None\]"),
        ({"groups": np.zeros((3, 3))}, r"shape \(3, 3\).*\(8, 18\)"),
        ({"groups": np.full((8, 1), np.nan)}, "NaN"),
        ({"groups": [[1], [2, 3]]}, "rectangular"),
        ({"images": [np.ones((5, 5))]}, "first axis must list"),
        ({"images": []}, "empty"),
        ({"images": [np.zeros((12, 12))]}, "all zero"),
        ({"images": [1j * part(0)]}, "complex"),
        ({"noise": -1}, "noise"),
        ({"K": sl.ParallelBeam((12, 12), np.arange(8), 8), "groups": DEGREES}, "fits two axes"),
        ({"K": sl.FourierSampling(np.ones((12, 12))), "groups": np.arange(12)}, "K.mask"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, words):
    K, groups, u = scanner()
    with pytest.raises(sl.InputError, match=words):
        sl.design(**{"K": K, "J": TV, "images": [u], "count": 3, "groups": groups, **changes})


@pytest.mark.parametrize("shifted", [False, True])
def test_the_same_samples_of_every_coil_are_a_smaller_mask(shifted):
    rng = np.random.default_rng(0)
    K = sl.CoilSampling(rng.random((7, 6)) < 0.7, simulated_maps((7, 6), 3), shifted=shifted)
    keep, u = rng.random(K.mask.sum()) < 0.5, rng.standard_normal(K.shape)
    assert isinstance(K[:, keep], sl.CoilSampling)
    for index in [np.s_[:, keep], np.s_[::-1, keep], np.s_[:, ::-1], np.s_[1:], np.s_[0]]:
        np.testing.assert_allclose(K[index] @ u, (K @ u)[index], atol=1e-12)


def test_the_alpha_of_a_design_gives_the_image_back():
    u = np.zeros((16, 16))
    u[4:10, 5:13] = 1
    K, J = sl.ParallelBeam(u.shape, np.pi * np.arange(6) / 6), TV + sl.NonNegative()
    found = sl.design(K, J, [u], 2, groups=np.arange(6)[:, None])
    x = sl.reconstruct(K[found.keep], J, K[found.keep] @ u, found.alpha).u
    assert np.linalg.norm(x - u) < 0.05 * np.linalg.norm(u)


def test_noise_that_drowns_the_data_gets_a_warning():
    with pytest.warns(sl.InputWarning, match="exceeds every measurement"):
        sl.design(np.eye(2), sl.L1(), [[1e-3, 0]], 2, noise=0.01)
