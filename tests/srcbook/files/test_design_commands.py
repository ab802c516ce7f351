"""``srclib design`` for CT views and for coils, and the commands that read what it saves."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from numpy.fft import fft2, fftshift
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal

import srclib as sl
from srcbook import coils, files, own_data, plots
from srcbook.cli import main

BLOCK = np.pad(np.ones((6, 9)), ((3, 7), (5, 4)))  # 16 x 18
PHASED = coils.with_phase(BLOCK)
MAPS = 3 * coils.simulated_maps(BLOCK.shape, 3)
DEGREES = np.array([150.0, 90, 30, 120, 0, 60])  # out of order, as a scanner may take them
COLUMNS = [7, 9, 10, 12]
VIEWS = "design u.npy --angles a.npy"
LINES = "design phased.npy --maps maps.npy --lines"


@pytest.fixture(autouse=True)
def inputs(here):
    np.save("u.npy", BLOCK)
    np.save("phased.npy", PHASED)
    np.save("maps.npy", MAPS)
    np.save("a.npy", DEGREES)
    np.save("radians.npy", np.radians(DEGREES))


@pytest.fixture
def choosing(monkeypatch):
    """Replace the slow search by one that chooses these labels, and record what it is asked."""

    def choosing(labels):
        asked = {}

        def design(K, J, images, count, *, groups, noise, seed):
            asked.update(K=K, images=images, count=count, noise=noise, seed=seed)
            keep = np.broadcast_to(np.isin(groups, labels), K.zero_data.shape)
            return sl.Design(np.array(labels), keep, noise, 1.0, "")

        monkeypatch.setattr(sl, "design", design)
        return asked

    return choosing


@pytest.fixture
def lines(ask, choosing):
    choosing(COLUMNS)
    ask(f"{LINES} --count 4 --out lines.npz")


def sinogram(degrees, *geometry):
    return sl.ParallelBeam(BLOCK.shape, np.radians(degrees), *geometry) @ BLOCK


def kspace():
    return fftshift(fft2(MAPS * PHASED, norm="ortho"), (1, 2))


def error(truth):
    return norm(np.load("r.npz")["u"] - truth) / norm(truth)


def test_a_block_comes_back_from_its_designed_views(ask):
    answer = ask("design u.npy --angles radians.npy --radians --views 3 --out views.npz")
    degrees = DEGREES[answer["chosen"]]
    assert len(degrees) == 3 and answer["angles"] == pytest.approx(degrees)
    assert np.load("views.npz")["srclib_format"] == 1
    np.save("s.npy", sinogram(degrees))
    for flag in ("", "--radians"):
        ask(f"reconstruct s.npy --angles views.npz {flag} --non-negative --out r.npz --force")
        assert error(BLOCK) < 0.1
    ask("certify u.npy --angles views.npz --seconds 1e-9 --out c.npz")
    assert_allclose(np.load("c.npz")["angles"], degrees)


def test_a_phase_moves_the_designed_lines_to_where_the_signal_is(ask):
    wave = BLOCK[:, [8]] * np.exp(2j * np.pi * 4 * np.arange(18) / 18)
    np.save("wave.npy", wave)
    answer = ask("design wave.npy --maps maps.npy --lines --samples 47 --out lines.npz")
    chosen = answer["chosen"]
    assert (len(chosen), answer["samples"], answer["coils"]) == (2, 32, 3)
    assert 9 + 4 in chosen and 9 not in chosen  # the magnitude alone would need line 9
    assert_array_equal(np.load("lines.npz")["mask"], np.tile(np.isin(range(18), chosen), (16, 1)))


def test_kspace_is_reconstructed_from_the_designed_lines(ask, lines):
    np.save("k.npy", kspace())
    ask("reconstruct k.npy --coil-axis 0 --no-shifted --mask lines.npz --maps maps.npy --out r.npz")
    assert_array_equal(np.load("r.npz")["data"], kspace()[:, :, COLUMNS].reshape(3, -1))
    assert error(PHASED) < 0.15


def test_without_lines_all_coils_take_single_frequencies(ask, choosing):
    asked = choosing([8 * 18 + 9, 2 * 18 + 5])
    ask("design u.npy --maps maps.npy --samples 2 --out m.npz")
    assert asked["count"] == 2
    assert np.argwhere(np.load("m.npz")["mask"]).tolist() == [[2, 5], [8, 9]]


def test_noise_is_a_share_of_the_same_peak_in_every_command(ask, choosing):
    np.save("twice.npy", 2 * BLOCK)
    asked = choosing([1, 4])
    ask("design u.npy twice.npy --angles a.npy --count 2 --noise 0.1 --seed 7")
    assert asked["noise"] == pytest.approx(0.1 * 2 * sinogram(DEGREES).max())
    assert (asked["count"], asked["seed"], len(asked["images"])) == (2, 7, 2)

    asked = choosing(COLUMNS)
    deviation = 0.1 * 3  # The image peaks at 1, and the maps' squares add up to 9.
    answer = ask(f"{LINES} --count 4 --noise 0.1 --out lines.npz")
    assert asked["noise"] == answer["deviation"] == pytest.approx(deviation)
    assert_array_equal(asked["images"], [PHASED])
    delta = ask("certify phased.npy --mask lines.npz --noise 0.1 --seconds 0.01")["delta"]
    assert delta == pytest.approx(deviation * np.sqrt(3 * 4 * 16))
    ask("reconstruct phased.npy --mask lines.npz --noise 0.1 --max-iter 1 --out r.npz")
    saved = np.load("r.npz")
    assert norm(saved["data"] - kspace()[:, saved["mask"]]) == pytest.approx(delta, rel=0.1)


@pytest.mark.parametrize("by_columns", [False, True])
@pytest.mark.parametrize("has_all", [False, True])
@pytest.mark.parametrize("candidates", [20, 26], ids=["fewer than detectors", "as many"])
def test_a_sinogram_has_the_chosen_views_or_all(ask, choosing, candidates, has_all, by_columns):
    degrees, chosen = np.arange(candidates) * 137.5 % 180, [1, 4, 5, 8, 17]
    np.save("a.npy", degrees)
    choosing(chosen)
    assert ask(f"{VIEWS} --views 5 --out views.npz")["detectors"] == 26
    whole = sinogram(degrees, 26, 13.7)
    table = whole if has_all else whole[chosen]
    np.save("s.npy", table.T if by_columns else table)
    answer = ask("reconstruct s.npy --angles views.npz --max-iter 1 --out r.npz")
    assert_array_equal(np.load("r.npz")["data"], whole[chosen])
    assert_array_equal(np.load("r.npz")["angles"], degrees[chosen])
    assert ("the design keeps 5" in str(answer["read"])) == has_all
    assert answer["axis"] == pytest.approx(13.7, abs=0.1) and answer["shape"] == [16, 18]


def test_a_sinogram_of_other_views_is_refused(ask, refusal, choosing):
    choosing([1, 2, 4])
    ask(f"{VIEWS} --views 3 --out views.npz")
    np.save("s.npy", sinogram(DEGREES[:4]))
    assert "for all 6 candidates" in refusal("reconstruct s.npy --angles views.npz")
    np.save("s.npy", sinogram(DEGREES))
    assert "has 2 angles" in refusal("reconstruct s.npy --angles 'views.npz[:2]'")


def test_only_a_stated_axis_fixes_the_detectors(ask, choosing):
    np.save("large.npy", np.pad(BLOCK, 3))
    choosing([1, 4])
    for flag, geometry in [("", (34, 16.5)), ("--axis 8", (18, 8))]:
        ask(f"{VIEWS} --views 2 {flag} --out views.npz --force")
        answer = ask("certify large.npy --angles views.npz --seconds 1e-9")
        assert (answer["detectors"], answer["axis"]) == geometry


@pytest.mark.parametrize("given", ["lines.npz", "lines.npz:mask --maps maps.npy"])
def test_a_design_for_coils_is_certified_through_coils(ask, lines, recheck, given):
    answer = ask(f"certify u.npy --mask {given} --out c.npz")
    assert (answer["verdict"], answer["coils"], answer["notes"]) == ("holds", 3, [])
    assert recheck("c.npz") == "holds"
    assert ask("certify c.npz --mask c.npz --seconds 1e-9")["coils"] == 3


def test_a_failure_through_coils_and_its_bound_are_rechecked(ask, recheck):
    np.save("one.npy", np.arange(18) == 9)
    command = "certify phased.npy --mask one.npy --maps maps.npy --noise 0.01"
    assert ask(f"{command} --out c.npz --figure f.png")["verdict"] == "fails"
    verdict, bound = recheck("c.npz").splitlines()
    assert verdict == "fails" and bound.endswith("is proved")


def test_a_design_for_coils_is_never_silently_taken_for_one(ask, refusal, lines):
    np.save("k.npy", fftshift(fft2(BLOCK, norm="ortho")))
    for command in [
        "certify u.npy --mask lines.npz:mask --seconds 1e-9",
        "reconstruct u.npy --mask lines.npz:mask --max-iter 1",
        "reconstruct k.npy --mask lines.npz --max-iter 1",
    ]:
        assert "for one plain coil" in str(ask(command)["notes"])
    command = "interval u.npy --mask lines.npz --region u.npy --delta 1"
    assert "needs a real image" in refusal(command)
    with pytest.raises(sl.InputError, match="has one coil"):
        own_data.read("u.npy", "lines.npz")


def test_count_is_in_lines_for_one_coil_too(ask):
    assert ask("design u.npy --count 3 --lines --method witness")["samples"] == 3 * 16


def test_the_drawn_rays_are_those_of_the_projector(choosing, monkeypatch, capsys):
    pictures = []
    monkeypatch.setattr(plots.Picture, "encode", lambda p, *_: pictures.append(p) or b"")
    choosing([2])
    assert main(shlex.split(f"{VIEWS} --views 1 --figure f.png")) == 0
    assert "In degrees: 30." in capsys.readouterr().out
    right, up = pictures[0].axes[1].lines[1].get_xydata()[0]
    spot = np.zeros((41, 41))
    spot[round(20 - 20 * up), round(20 + 20 * right)] = 1
    K = sl.ParallelBeam(spot.shape, np.radians([30]))
    assert np.argmax(K @ spot) == K.axis  # It lies on the ray through the centre.


def test_maps_may_have_the_coils_last(write):
    assert_array_equal(files.read_maps(write("a.npy", np.moveaxis(MAPS, 0, -1)), (16, 18)), MAPS)


@pytest.mark.parametrize(
    "command, cause",
    [
        (f"{VIEWS} --views 7", "a.npy has only 6 angles"),
        (f"{VIEWS} --samples 2", "write --views 2"),
        (f"{VIEWS} --views 2 --count 2", "not allowed with"),
        (f"{VIEWS} --views 2 --maps maps.npy", "not allowed with"),
        (f"{VIEWS} --views 2 --lines", "--lines applies only without --angles"),
        (f"{VIEWS} --views 2 --method witness", "--method applies only without"),
        (f"{VIEWS} --views 2 --radians", "looks like degrees"),
        ("design u.npy --angles radians.npy --views 2", "looks like radians"),
        ("design phased.npy --angles a.npy --views 2", "--magnitude"),
        ("design u.npy --views 2", "--views applies only with --angles"),
        ("design u.npy --samples 20 --axis 0", "--axis applies only with --angles"),
        (f"{LINES} --count 2 --radians", "--radians applies only with --angles"),
        (f"{LINES} --count 2 --method witness", "--method applies only without"),
        (f"{LINES} --count 19", "only 18 columns"),
        (f"{LINES} --samples 4", "for 4 lines write --count 4"),
        (f"{LINES} --samples 289", "only 288 frequencies"),
        ("design 'u.npy[1:]' --maps maps.npy --count 2", "must be coils x 15 x 18"),
        ("certify u.npy --angles a.npy --maps maps.npy", "--maps applies only without --angles"),
    ],
)
def test_bad_input_is_named_before_any_search(refusal, choosing, command, cause):
    asked = choosing([0])
    assert cause in refusal(f"{command} --out d.npz")
    assert not asked and not Path("d.npz").exists()
