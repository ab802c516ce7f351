import numpy as np
import pytest
from scipy.ndimage import label

import srclib as sl
from srcbook import paper, scans
from srclib.sampling import certified
from srclib.sampling.classical import largest_mask, variable_density_mask
from srclib.sampling.design import design_mask
from tests.oracle import Oracle, fourier

J = sl.TotalVariation()


def rectangles(shape, seed):
    rng, u = np.random.default_rng(seed), np.zeros(shape)
    for _ in range(2):
        (top, bottom), (left, right) = (np.sort(rng.choice(n + 1, 2, replace=False)) for n in shape)
        u[top:bottom, left:right] += rng.uniform(0.3, 1)
    return u


def texture(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).cumsum(0).cumsum(1)


def assert_proves(u, mask, q):
    """The definition of a certificate, in plain NumPy."""
    Au = np.stack([np.diff(u, axis=a, append=u.take([-1], a)) for a in (0, 1)])
    Atq = -np.diff(q[0], axis=0, prepend=0) - np.diff(q[1], axis=1, prepend=0)
    v = np.fft.fftshift(np.fft.fft2(Atq, norm="ortho"))
    assert np.hypot(*q).max() <= 1 + 1e-10 and not q[0, -1].any() and not q[1, :, -1].any()
    np.testing.assert_allclose((q * Au).sum(axis=0), np.hypot(*Au), atol=1e-10)
    assert np.linalg.norm(v[~mask]) <= 1e-9 * np.linalg.norm(v)


def assert_proves_uniqueness(u, mask, q):
    """q is short wherever u is flat, and the mask tells the flat regions apart."""
    assert_proves(u, mask, q)
    down, across = (np.diff(u, axis=a, append=u.take([-1], a)) for a in (0, 1))
    flat = np.hypot(down, across) < 1e-12
    assert np.hypot(*q)[flat].max() < 1 - 1e-5
    # On a grid twice as fine, the pixels are at even places and their ties between them.
    tied = np.zeros(2 * np.array(u.shape), bool)
    tied[::2, ::2], tied[1::2, ::2], tied[::2, 1::2] = True, flat, flat
    labels, count = label(tied)
    regions = (labels[::2, ::2] == i + 1 for i in range(count))
    data = np.array([np.fft.fftshift(np.fft.fft2(region))[mask] for region in regions])
    assert np.linalg.matrix_rank(np.hstack([data.real, data.imag])) == count


def error(mask, u):
    K = sl.FourierSampling(mask)
    return np.linalg.norm(sl.reconstruct(K, J, K @ u, 1e-3, tol=1e-3).u - u)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("shape", [(24, 24), (17, 19), (20, 27)])
def test_a_certified_mask_comes_with_its_proof(shape, seed):
    u, samples = rectangles(shape, seed), shape[0] * shape[1] // 3 | 1
    design = design_mask(u, samples, method="certificate")
    assert design.certified and samples - 1 <= design.samples == design.mask.sum() <= samples
    assert np.array_equal(design.mask, sl.mirror(design.mask))
    assert_proves(u, design.mask, design.certificate.q)
    K = sl.FourierSampling(design.mask)
    assert sl.check(K, J, u, design.certificate.v, design.certificate.q).verdict == "holds"


def test_a_conic_solver_recovers_the_image_from_the_smallest_mask():
    u = rectangles((14, 15), 1)
    mask = design_mask(u, 5, method="certificate").rounds[-1].mask
    found = Oracle.total_variation(fourier(mask), u).recovered()
    assert mask.mean() < 0.3
    np.testing.assert_allclose(found, u.ravel(), atol=1e-4)


@pytest.mark.parametrize("lines", [False, True])
def test_a_list_is_certified_image_by_image(lines):
    images = [rectangles((24, 26), seed) for seed in (3, 4)]
    design = design_mask(images, 24 * 13, method="certificate", lines=lines)
    assert design.certified and design.samples <= 24 * 13
    assert np.array_equal(design.mask.all(axis=0), design.mask.any(axis=0)) == lines
    for u, certificate in zip(images, design.certificates, strict=True):
        assert_proves(u, design.mask, certificate.q)


def test_a_budget_too_small_to_certify_says_so_and_shows_the_trade_off():
    u = paper.phantom(48)
    design = design_mask(u, 101, method="certificate")
    assert not design.certified and design.certificate is None and design.samples == 101
    assert f"within 101 samples (the smallest had {design.rounds[-1].samples:,})" in design.message
    assert sl.certify(sl.FourierSampling(design.mask), J, u).verdict == "fails"
    counts, norms, masks = zip(*design.rounds, strict=True)
    assert len(counts) > 1 and np.all(np.diff(counts) < 0) and norms[-1] > norms[0]
    assert [mask.sum() for mask in masks] == list(counts)


def test_a_wrong_q_is_never_called_a_certificate():
    u = paper.small_case()
    mask = paper.frequency_box(u.shape, (-2, 2), (-2, 2))
    assert certified.prove(u[None], mask, [np.zeros((2, *u.shape))]) is None


def test_the_default_method_follows_the_image():
    flat = paper.small_case()
    assert design_mask(flat, 200).method == "certificate"
    for images in (texture((20, 21)), [flat, flat[::-1]]):
        design = design_mask(images, 200)
        assert (design.method, design.certified, design.rounds) == ("witness", False, ())


@pytest.mark.parametrize("method", ["certificate", "witness"])
@pytest.mark.parametrize("shape", [(8, 10), (7, 10), (7, 9), (1, 12), (1, 1)])
def test_every_kind_of_budget_is_kept(method, shape):
    size = shape[0] * shape[1]
    for samples in {1, 2, 3, size // 2, size - 1, size} & set(range(1, size + 1)):
        mask = design_mask(texture(shape), samples, method=method).mask
        assert mask.sum() == samples - (size % 2 == 1 and samples % 2 == 0)
        assert np.array_equal(mask, sl.mirror(mask)) and mask[shape[0] // 2, shape[1] // 2]


@pytest.mark.parametrize(("samples", "columns"), [(512, 1), (1500, 2), (5120, 10)])
def test_whole_lines_on_a_long_grid(samples, columns):
    mask = design_mask(texture((512, 80)), samples, lines=True).mask
    assert mask.all(axis=0).sum() == mask.any(axis=0).sum() == columns


def test_the_greedy_rule_finds_a_wave_that_the_largest_coefficients_miss():
    u = np.pad(np.ones((12, 12)), 10) + 0.01 * np.cos(
        2 * np.pi * 11 * np.indices((32, 32)).sum(0) / 32
    )
    assert design_mask(u, 101, method="witness", noise=0).mask[16 + 11, 16 + 11]
    assert not largest_mask(u, 101)[16 + 11, 16 + 11]


def test_the_greedy_rule_beats_variable_density_on_an_unseen_slice():
    brain = scans.brain()
    ours = error(design_mask(brain[[6, 10]], 1536).mask, brain[8])
    for power in (2, 3, 4):
        assert ours < 0.95 * error(variable_density_mask((128, 96), 1536, power=power), brain[8])


def test_the_seed_decides_the_mask():
    first, again, other = (design_mask(texture((20, 21)), 99, seed=s).mask for s in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize("method", ["certificate", "witness"])
def test_type_and_scale_do_not_matter(method):
    u = (paper.small_case() * 200).astype(np.uint8)
    u.flags.writeable = False
    expected = design_mask(u.astype(float), 121, method=method).mask
    for same in (u, u.tolist(), np.asfortranarray(u.astype(">i2")), u * 2.0**-20, u * 2.0**20):
        assert np.array_equal(design_mask(same, 121, method=method).mask, expected)


@pytest.mark.parametrize("level", [0, 3])
def test_a_constant_image_is_certified_with_norm_zero(level):
    design = design_mask(np.full((9, 10), level), 11)
    assert design.certified and design.certificate.norm == 0 and design.samples == 11


@pytest.mark.parametrize("lines", [False, True])
def test_the_design_is_certified_without_the_fast_extra(monkeypatch, lines):
    u = paper.small_case()
    fast = design_mask(u, 375, lines=lines)
    monkeypatch.setenv("SRCLIB_FAST", "0")
    plain = design_mask(u, 375, lines=lines)
    assert plain.certified and np.array_equal(plain.rounds[-1].mask, fast.rounds[-1].mask)


def test_progress_goes_to_standard_error(capsys):
    design_mask(paper.small_case(), 200, progress=True)
    out, err = capsys.readouterr()
    assert not out and "200 samples" in err


@pytest.mark.parametrize(
    ("images", "samples", "options", "cause"),
    [
        (np.ones((8, 9)), 0, {}, "samples must be at least 1"),
        (np.ones((8, 9)), 73, {}, "only 72 frequencies"),
        (np.ones((8, 9)), 0.125, {}, "whole number"),
        (np.ones((8, 9)), 7, {"lines": True}, "one whole line takes 8"),
        ([np.ones((8, 9)), np.ones((9, 8))], 9, {}, r"share one shape.*\(8, 9\) and \(9, 8\)"),
        ([[[1, 2], [3]]], 1, {}, "rectangular"),
        (np.full((8, 9), np.nan), 9, {}, "NaN"),
        (np.ones((8, 9), complex), 9, {}, "complex"),
        (np.ones((8, 9)), 9, {"method": "palm"}, "'certificate', 'witness'"),
        (np.ones((8, 9)), 9, {"noise": -1}, "noise"),
    ],
)
def test_bad_input_names_its_cause(images, samples, options, cause):
    with pytest.raises(sl.InputError, match=cause):
        design_mask(images, samples, **options)


def test_the_phantoms_design_recovers_it_as_the_only_minimiser():
    u = paper.phantom(400)
    design = design_mask(u, 2100)
    assert design.samples == 2100 and design.unique is True and design.smallest is None
    assert_proves_uniqueness(u, design.mask, design.certificate.q)


def test_a_budget_too_small_to_certify_keeps_the_proofs_of_the_smallest_mask():
    u = paper.phantom(48)
    design = design_mask(u, 201, method="certificate")
    smallest = design.smallest
    assert design.unique is None and not design.certified
    assert smallest.certified and smallest.unique is True
    assert np.array_equal(smallest.mask, design.rounds[-1].mask)
    assert_proves_uniqueness(u, smallest.mask, smallest.certificate.q)


def test_the_greedy_rule_follows_the_slope_of_the_guarantee():
    u, alpha, step = paper.astronaut(12), 0.02, 1e-4
    mask = sl.low_pass_mask(u.shape, 41)
    K = sl.FourierSampling(mask)
    x = sl.reconstruct(K, J, K @ u, alpha, tol=1e-9, max_iter=100_000).u
    power = np.abs(np.fft.fftshift(np.fft.fft2(x - u, norm="ortho"))) ** 2
    pair = np.isclose(power, power.max())

    def bound(weight):
        kernel = np.fft.ifft2(np.fft.ifftshift(np.sqrt(mask + weight * pair))).real
        blur = sl.Convolution(np.fft.fftshift(kernel), u.shape)
        return sl.guarantee(blur, J, u, delta=1e-3, alpha=alpha, gap=1e-8).bound

    slope = (bound(step) - bound(0)) / step
    assert slope == pytest.approx(-power[pair].sum() / (2 * alpha), rel=0.02)


def test_an_array_with_three_axes_is_said_to_be_images_and_no_volume():
    volume = np.random.default_rng(0).random((3, 8, 9))
    stacked, listed = design_mask(volume, 21), design_mask(list(volume), 21)
    assert np.array_equal(stacked.mask, listed.mask)
    assert "3 images of 8 x 9, and not for a volume" in stacked.message
    assert "volume" not in listed.message
