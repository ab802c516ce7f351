"""The contest between choices of views or lines, against exhaustive and tightly solved searches."""

import numpy as np
import pytest

import srclib as sl
from srcbook import coils, tomography
from srcbook.contest import Contest, random_lines, regular_lines

DEGREES = np.arange(0, 180, 7.5)
K = sl.ParallelBeam((16, 16), np.radians(DEGREES))
PLATE = tomography.plate(16, [15, 75, 135], np.random.default_rng(0))


def tightly_solved(contest, chosen, alpha):
    keep = np.isin(DEGREES, chosen)
    views = sl.ParallelBeam(K.shape, np.radians(DEGREES[keep]))
    x = sl.reconstruct(views, sl.TotalVariation(), contest.data[0][keep], alpha, tol=1e-6).u
    return -10 * np.log10(np.mean((x - PLATE) ** 2))


@pytest.mark.parametrize("first_alpha", [2.0**-9, 4.0])
def test_a_score_is_converged_and_at_the_best_alpha(first_alpha):
    contest, chosen = Contest(K, [PLATE], DEGREES[:, None], 0.1, first_alpha), DEGREES[::3]
    psnrs = {alpha: tightly_solved(contest, chosen, alpha) for alpha in 2.0 ** np.arange(-6, 1)}
    outcome = contest.score(chosen)
    assert outcome.alpha == max(psnrs, key=psnrs.get)
    assert outcome.psnr == pytest.approx(psnrs[outcome.alpha], abs=0.05)


def test_the_best_choice_is_as_good_as_that_of_an_exhaustive_search():
    contest = Contest(K, [PLATE], DEGREES[:, None], 0.05, 0.05)
    choices = [DEGREES[start::8] for start in range(8)]
    exhaustive = max(contest.score(one).psnr for one in choices)
    assert contest.best(choices).psnr == pytest.approx(exhaustive, abs=0.05)
    with pytest.raises(sl.InputError, match="label of a group"):
        contest.score([0, 1])


def test_real_and_complex_noise_have_the_stated_size():
    every_line = sl.CoilSampling(np.ones((32, 32), bool), coils.simulated_maps((32, 32)))
    for operator in (K, every_line):
        noise = Contest(operator, 10 * [operator.zero], 0, 0.3, 1.0).data
        assert np.sqrt(np.mean(np.abs(noise) ** 2)) == pytest.approx(0.3, rel=0.03)


@pytest.mark.parametrize("width", [12, 15])
def test_every_pattern_has_the_whole_count(width):
    for count in range(2, width + 1):
        patterns = [regular_lines(width, count, spacing, 3) for spacing in (1, 2.5, width)]
        for lines in [*patterns, random_lines(width, count, 2, 0)]:
            assert len(set(lines) & set(np.arange(width) - width // 2)) == count


def test_regular_lines_cover_the_middle_or_the_whole():
    assert list(regular_lines(24, 3, 2)) == [-2, 0, 2]
    assert list(regular_lines(24, 4, 2, shift=1)) == [-3, -1, 1, 3]
    assert list(regular_lines(24, 4, 6)) == [-12, -6, 0, 6]
