import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import srclib as sl
from srcbook import files
from srcbook.cli import certify as certify_command
from srcbook.cli import main
from srclib.certificates.search import Search
from srclib.sampling.design import design_mask

pytestmark = pytest.mark.usefixtures("u")
MANUAL = Path(__file__).parents[3] / "book" / "manual"


def low_pass(radius, shape=(25, 30)):
    ky, kx = (abs(np.arange(n) - n // 2) for n in shape)
    return (ky[:, None] <= radius) & (kx <= radius)


@pytest.fixture
def u(tmp_path, monkeypatch):
    """Blocks for which a conic solver finds "fails" at radius 3, and a norm of 7.94125 at 9."""
    monkeypatch.chdir(tmp_path)
    u = np.zeros((25, 30))
    u[5:17, 8:21], u[9:13, 11:15] = 1, 0.4
    np.save("u.npy", u)
    np.save("narrow.npy", low_pass(3))
    np.save("wide.npy", low_pass(9))
    Path("x.csv").write_text("1\n0\n")
    Path("good.csv").write_text("2,1\n")
    Path("bad.csv").write_text("1,2\n")
    return u


def findings(answer):
    return {key: value for key, value in answer.items() if key != "read"}


def test_the_least_norm_and_the_bound(ask):
    found = ask("certify u.npy --mask wide.npy --gap 1e-4 --delta 0.5")
    assert found["verdict"] == "holds" and found["norm_lower"] <= 7.94126 <= found["norm"] + 2e-5
    assert found["alpha"] == pytest.approx(0.5 / 7.94125, rel=2e-4)
    assert found["error_bound"] == pytest.approx(0.5 * 7.94125, rel=2e-4)


def test_a_failure_is_an_answer(ask):
    found = ask("certify u.npy --mask narrow.npy --delta 0.5")
    assert found["verdict"] == "fails"
    assert [found[key] for key in ("norm", "norm_lower", "alpha", "error_bound")] == [None] * 4


def test_running_out_of_time_is_an_answer(ask, recheck):
    np.save("close.npy", low_pass(6))
    found = ask("certify u.npy --mask close.npy --seconds 1e-9 --out c.npz")
    assert (found["verdict"], found["norm"], recheck("c.npz")) == ("undecided", None, "undecided")


def test_a_matrix_and_a_vector(ask):
    found = ask("certify x.csv --matrix good.csv")
    assert found["verdict"] == "holds" and found["norm"] == pytest.approx(0.5) and found["unique"]
    assert ask("certify x.csv --matrix bad.csv")["verdict"] == "fails"


def test_a_failure_says_by_how_much_and_what_to_ask(ask, capsys):
    found = ask("certify x.csv --matrix bad.csv --out c.npz")
    saved = np.load("c.npz")
    saving = 1 - abs(saved["u"] + saved["witness"]).sum()
    assert found["saving"] == pytest.approx(saving) and 0 < saving <= 0.5 + 1e-12
    assert f"by {100 * saving:.3g}%" in found["message"] and "--noise" in found["message"]
    assert main(["certify", "u.npy", "--mask", "narrow.npy", "--noise", "0.01"]) == 0
    said = capsys.readouterr().out
    assert "% of J(u)" in said and "--samples 49" in said
    assert "--noise" not in said and "guarantee(" not in said + found["message"]


def test_advice_on_rounding_is_not_in_python(ask, u):
    np.save("rough.npy", u + 1e-7 * np.random.default_rng(0).standard_normal(u.shape))
    message = ask("certify rough.npy --mask wide.npy")["message"]
    assert "round it to 4 decimals" in message and "np." not in message


def test_the_guarantee_for_a_matrix_is_that_of_the_closed_form(ask):
    # Within 0.1 of the datum 1, the least l1 norm is that of (0, 0.45), and v is 1/2.
    found = ask("certify x.csv --matrix bad.csv --delta 0.1")
    expected = {"bound": 0.55, "bound_lower": 0.55, "alpha": 0.2, "epsilon": 0.5, "norm": 0.5}
    assert {key: found["guarantee"][key] for key in expected} == pytest.approx(expected, rel=1e-2)
    assert found["alpha"] is found["error_bound"] is found["euclidean_bound"] is None


@pytest.mark.parametrize("mask", ["narrow.npy", "wide.npy"])
def test_the_guarantee_bounds_the_distance_that_is_measured(ask, u, mask):
    found = ask(f"certify u.npy --mask {mask} --noise 0.02 --out c.npz")
    best, v = found["guarantee"], np.load("c.npz")["guarantee_v"]
    K, J = sl.FourierSampling(np.load(mask)), sl.TotalVariation()
    f = K @ u - found["delta"] * v / np.linalg.norm(v)
    x = sl.reconstruct(K, J, f, best["alpha"], tol=1e-7).u
    distance = J(u) - J(x) - np.sum(K.adjoint(f - K @ x) * (u - x)) / best["alpha"]
    assert best["epsilon"] < distance < best["bound"] <= 1.0101 * best["bound_lower"]


def test_noise_becomes_the_typical_norm_of_white_noise(ask, u):
    np.save("bright.npy", -50 * u)
    draws = np.random.default_rng(0).normal(0, 0.02 * 50, (2000, *u.shape))
    seen = np.fft.fftshift(np.fft.fft2(draws, norm="ortho"), axes=(1, 2))[:, low_pass(3)]
    typical = np.sqrt(np.mean(np.linalg.norm(seen, axis=1) ** 2))
    found = ask("certify bright.npy --mask narrow.npy --noise 0.02")
    assert found["noise"] == 0.02 and found["delta"] == pytest.approx(typical, rel=0.01)
    np.save("tall.npy", [[2, 1], [-5, 0], [0, 1], [1, 1]])
    assert ask("certify x.csv --matrix tall.npy --noise 0.1")["delta"] == pytest.approx(0.1 * 5 * 2)


def test_a_share_of_no_peak_is_refused(refusal):
    np.save("black.npy", np.zeros((8, 8)))
    assert "use --delta" in refusal("certify black.npy --noise 0.1")


def test_noise_that_drowns_the_data_gets_a_note(ask, recheck):
    found = ask("certify u.npy --mask narrow.npy --noise 100 --out c.npz")
    assert found["guarantee"]["bound"] == pytest.approx(found["regulariser"])
    assert found["guarantee"]["alpha"] is None and "next to nothing" in found["notes"][0]
    assert recheck("c.npz").endswith("is proved")


def test_both_searches_share_the_seconds(ask, monkeypatch):
    certify, guarantee, clock = sl.certify, sl.guarantee, [0.0]

    def using_all_its_time(search):
        def run(*args, max_seconds, **options):
            clock[0] += max_seconds
            return search(*args, **options)

        return run

    monkeypatch.setattr(certify_command, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr(sl, "certify", using_all_its_time(certify))
    monkeypatch.setattr(sl, "guarantee", using_all_its_time(guarantee))
    assert ask("certify u.npy --mask narrow.npy --delta 1 --seconds 10")["guarantee"]["alpha"]
    assert clock[0] == pytest.approx(10)


def test_without_time_the_bound_is_weak_and_true(ask, recheck):
    np.save("close.npy", low_pass(6))
    found = ask("certify u.npy --mask close.npy --delta 0.1 --seconds 1e-9 --out c.npz")
    best = ask("certify u.npy --mask close.npy --delta 0.1")["guarantee"]["bound"]
    assert 2 * best < found["guarantee"]["bound"] <= (1 + 1e-9) * found["regulariser"]
    assert recheck("c.npz").endswith("is proved")


def test_a_search_that_is_cut_short_falls_back_on_the_element(ask, monkeypatch):
    guarantee = sl.guarantee
    monkeypatch.setattr(sl, "guarantee", lambda *args, **_: guarantee(*args, max_seconds=1e-9))
    found = ask("certify u.npy --mask wide.npy --delta 0.01")
    assert found["guarantee"]["bound"] == pytest.approx(found["error_bound"])


def test_an_interrupt_ends_the_search_for_the_guarantee_too(ask, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Search, "run", interrupt)
    found = ask("certify u.npy --mask narrow.npy --delta 0.1")
    assert found["verdict"] == "undecided" and "ended early" in found["guarantee"]["message"]


@pytest.mark.parametrize(
    "problem", ["u.npy --mask narrow.npy", "u.npy --mask wide.npy", "x.csv --matrix bad.csv"]
)
def test_the_manual_checks_a_guarantee_and_rejects_a_forgery(ask, problem, recheck):
    found = ask(f"certify {problem} --delta 0.3 --out c.npz")
    best, saved = found["guarantee"], dict(np.load("c.npz"))
    assert recheck("c.npz") == f"{found['verdict']}\nthe bound {best['bound']:.6g} is proved"

    def stating(delta=0.3, **claims):
        return {"about": json.dumps({"summary": {"delta": delta, "guarantee": best | claims}})}

    v, q = saved["guarantee_v"], saved["guarantee_q"]
    for forgery in (
        {"guarantee_v": 0.99 * v},  # a shorter v, which no longer matches q
        {"guarantee_v": 1.01 * v, "guarantee_q": 1.01 * q, **stating(bound=2 * best["bound"])},
        {"guarantee_q": np.nan * q},
        stating(bound=0.999 * best["bound"]),
        stating(delta=0.31),
        *(stating(alpha=alpha) for alpha in (2 * best["alpha"], -best["alpha"], None)),
    ):
        np.savez("forged.npz", **(saved | forgery))
        assert recheck("forged.npz").endswith("is NOT proved")


def test_a_margin_proves_an_image_unique(ask):
    assert "unique" not in ask("certify u.npy --mask wide.npy")
    found = ask("certify u.npy --mask wide.npy --margin 0.01")
    assert found["unique"] is True and found["margin"] > 0.0099
    assert ask("certify u.npy --mask narrow.npy --margin 0.01")["unique"] is None
    assert ask("design u.npy --samples 200")["unique"] is True
    assert ask("design u.npy --samples 200 --method witness")["unique"] is None


def test_the_euclidean_bound_for_a_matrix(ask):
    # For K = (2, 1): s = 2, c = 1/2, v = 1/2, and the margin is 1/2.
    found = ask("certify x.csv --matrix good.csv --delta 0.1 --margin 0.1")
    assert found["euclidean_bound"] == pytest.approx(0.1 + np.hypot(1, 0.5) * 0.1)
    Path("tie.csv").write_text("1,1\n")
    found = ask("certify x.csv --matrix tie.csv --delta 0.1 --margin 0.1")
    assert (found["verdict"], found["unique"], found["euclidean_bound"]) == ("holds", False, None)


@pytest.mark.parametrize("level", [0, 7])
def test_a_constant_image(ask, level):
    np.save("flat.npy", np.full((25, 30), level))
    found = ask("certify flat.npy --mask narrow.npy --delta 1")
    assert (found["verdict"], found["norm"], found["error_bound"]) == ("holds", 0, 0)
    assert ask("reconstruct flat.npy --mask narrow.npy")["misfit"] < 1e-6


@pytest.mark.parametrize(
    ("command", "verdict"),
    [
        ("certify u.npy --mask wide.npy", "holds"),
        ("certify u.npy --mask narrow.npy", "fails"),
        ("certify u.npy", "holds"),
        ("certify x.csv --matrix good.csv", "holds"),
        ("certify x.csv --matrix bad.csv", "fails"),
        ("design u.npy --samples 200", "holds"),
    ],
)
def test_the_manual_checks_a_certificate_and_rejects_a_forgery(ask, command, verdict, recheck):
    ask(f"{command} --out c.npz")
    assert recheck("c.npz") == verdict
    saved = dict(np.load("c.npz"))
    if verdict == "fails":
        forgeries = [{"witness": -0.1 * saved["u"]}]
    else:
        both = [{"v": s * saved["v"], "q": s * saved["q"]} for s in (0.99, 1.01)]
        forgeries = [{"v": 1.001 * saved["v"]}, *both]
    for forgery in forgeries:
        np.savez("forged.npz", **(saved | forgery))
        assert recheck("forged.npz") == "undecided"


def test_a_result_records_its_inputs_and_can_be_read_again(ask):
    first = ask(f"certify {shlex.quote(os.path.abspath('u.npy'))} --mask wide.npy --out c.npz")
    about = files.load("c.npz")[1]
    digest = hashlib.sha256(Path("u.npy").read_bytes()).hexdigest()
    assert about["inputs"]["u"] == {"name": "u.npy", "sha256": digest}
    assert about["summary"] == first and str(Path.cwd()) not in json.dumps(about)
    assert findings(first) == findings(ask("certify c.npz --mask c.npz"))


def test_a_design_serves_as_a_mask(ask, u):
    np.save("stack.npy", [u, u[::-1], u[:, ::-1]])
    found = ask("design u.npy 'stack.npy[1:3]' --samples 260 --lines --out m.npz")
    mask = files.read_mask("m.npz", u.shape)
    assert found["images"] == 3 and mask.sum() == found["samples"] <= 260
    assert_array_equal(mask, design_mask([u, u[::-1], u[:, ::-1]], 260, lines=True).mask)
    assert ask("reconstruct u.npy --mask m.npz")["psnr"] > 20


def test_either_layout_can_be_insisted_on(ask):
    np.save("corner.npy", np.fft.ifftshift(low_pass(9)))
    found = ask("certify u.npy --mask corner.npy --layout uncentred")
    assert findings(found) == findings(ask("certify u.npy --mask wide.npy"))
    (note,) = ask("certify u.npy --mask corner.npy --layout centred --seconds 0.2")["notes"]
    assert "mean cannot be recovered" in note and "centred=False" not in note


# With 24 rows the spectrum has rows of zeros, and rounding would decide whether they get a note.
@pytest.mark.parametrize("shape", [(25, 30), (22, 29)])
def test_each_convention_for_kspace_gives_the_same_image(ask, write, u, shape):
    sigpy = pytest.importorskip("sigpy")
    u, mask = u[: shape[0], : shape[1]], low_pass(9, shape)
    np.save("mask.npy", mask)
    np.save("corner.npy", np.fft.ifftshift(mask))
    np.save("plain.npy", np.fft.fftshift(np.fft.fft2(u, norm="ortho")))
    np.save("raw.npy", np.fft.fft2(u, norm="ortho"))
    write("a.cfl", sigpy.fft(u.astype(complex)) * mask)
    for given in (
        "plain.npy --mask mask.npy",
        "raw.npy --mask corner.npy --layout uncentred",
        "a.cfl --mask mask.npy --shifted",
        "a --shifted",
        "a.cfl",
    ):
        found = ask(f"reconstruct {given} --alpha 1e-3 --out r.npz --force")
        assert found["converged"] and not found["notes"]
        assert_allclose(files.read_image("r.npz"), u, atol=5e-3)


def test_a_phase_is_not_dropped_silently(ask, u):
    np.save("k.npy", np.fft.fftshift(np.fft.fft2(u * (0.6 + 0.8j))))
    assert ask("reconstruct k.npy")["complex"]
    notes = ask("reconstruct k.npy --no-complex")["notes"]
    assert "80% of it fits no real image" in notes[0] and "spirals" not in str(notes)


def test_the_lasso_with_an_identity_is_a_soft_threshold(ask):
    np.savetxt("eye.txt", np.eye(3))
    Path("f.csv").write_text("3;0,5;-2")
    ask("reconstruct f.csv --matrix eye.txt --alpha 1 --out r.npz")
    assert_allclose(files.read_vector("r.npz"), [2, 0, -1], atol=1e-12)


def test_denoising_gains_on_the_noise(ask):
    assert ask("reconstruct u.npy --noise 0.1 --alpha 0.1")["psnr"] > 25  # The noise is at 20 dB.


def test_an_unfinished_reconstruction_says_so(u, capsys):
    assert main(["reconstruct", "u.npy", "--mask", "narrow.npy", "--max-iter", "3"]) == 0
    said = capsys.readouterr().out
    assert "NOT converged" in said and "Raise --max-iter" in said


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("", "COMMAND"),
        ("certify missing.png", "missing.png does not exist"),
        ("certify 'two\nlines.png'", "two lines.png does not exist"),
        ("certify u.npy --mask corner.npy", "--layout uncentred"),
        ("certify u.npy --mask x.csv", "x.csv: mask has shape"),
        ("certify u.npy --mask wide.npy --matrix good.csv", "not allowed with"),
        ("certify u.npy --matrix good.csv", "not a vector"),
        ("certify u.npy --gap nan", "--gap: expected a number above 0"),
        ("certify u.npy --delta 0", "--delta: expected a number above 0"),
        ("certify u.npy --noise 0", "--noise: expected a number above 0"),
        ("certify u.npy --noise 0.1 --delta 1", "not allowed with"),
        ("certify u.npy --margin 1", "--margin: expected a number below 1"),
        ("certify u.npy --out u.npy", "u.npy exists"),
        ("certify u.npy --out c.png", "must end in .npz"),
        ("certify u.npy --out nowhere/c.npz", "nowhere does not exist"),
        ("certify u.npy --out .", "is a folder"),
        ("design u.npy", "--samples"),
        ("design u.npy --samples 0", "--samples: expected a whole number"),
        ("design u.npy --samples 751", "750"),
        ("design u.npy x.csv --samples 9", "x.csv has shape (2, 1)"),
        ("reconstruct u.npy --alpha -1", "--alpha"),
        ("reconstruct u.npy --shifted", "--shifted applies to k-space"),
        ("reconstruct half.npy", "half of a spectrum"),
        ("reconstruct u.npy --alpha 1 --delta 1", "--alpha or --delta, not both"),
        ("reconstruct u.npy --zeros missing", "--zeros applies to k-space"),
        ("certify u.npy --shape 25x30", "--shape applies only with --matrix"),
        ("certify x.csv --matrix good.csv --order F", "x.csv is a vector"),
        ("certify x.csv --matrix good.csv --shape 2", "as in 82x82"),
        ("reconstruct x.csv --matrix good.csv", "one measurement for each row"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(u, capsys, command, cause):
    np.save("corner.npy", np.fft.ifftshift(low_pass(9)))
    np.save("half.npy", np.fft.rfft2(u))
    assert main(shlex.split(command)) == 2
    out, err = capsys.readouterr()
    assert not out and cause in err and err.count("\n") == 1


def test_an_existing_file_is_refused_before_any_work(u, monkeypatch):
    Path("c.npz").write_text("mine")
    monkeypatch.setattr(sl, "certify", lambda *_, **__: pytest.fail("it computed"))
    assert main(["certify", "u.npy", "--out", "c.npz"]) == 2
    assert Path("c.npz").read_text() == "mine"


def test_a_file_that_appears_meanwhile_costs_neither_it_nor_the_answer(u, monkeypatch, capsys):
    certify = sl.certify

    def slow(*args, **options):
        Path("c.npz").write_text("mine")
        return certify(*args, **options)

    monkeypatch.setattr(sl, "certify", slow)
    assert main(["certify", "u.npy", "--out", "c.npz"]) == 2
    assert "holds" in capsys.readouterr().out and Path("c.npz").read_text() == "mine"


@pytest.mark.parametrize("command", ["certify", "design", "interval", "reconstruct"])
def test_help_has_an_example_and_the_manual_has_every_option(command, capsys):
    assert main([command, "--help"]) == 0
    said = capsys.readouterr().out
    manual = "".join((MANUAL / page).read_text("utf-8") for page in ("commands.md", "files.md"))
    assert f"examples:\n  srclib {command} " in said
    assert [o for o in re.findall(r"--[a-z-]+", said) if o not in manual and o != "--help"] == []


def test_the_example_in_the_manual(ask):
    (block,) = re.findall(r"```bash\n(.*?)```", (MANUAL / "commands.md").read_text("utf-8"), re.S)
    set_up, *commands = re.split(r"^srclib ", block.replace("\\\n", ""), flags=re.M)
    exec(shlex.split(set_up)[2])
    low, design, better, image = map(ask, commands)
    assert (low["verdict"], better["verdict"]) == ("fails", "holds")
    assert better["guarantee"]["bound"] < low["guarantee"]["bound"]
    assert design["samples"] <= np.load("low.npy").sum() and image["converged"]


def test_a_real_process_with_an_awkward_name_and_a_narrow_encoding(u, allowed):
    name = allowed("=é <$x> {0}.PNG")
    Image.fromarray((255 * u).astype(np.uint8)).save(name, "PNG")
    command = [sys.executable, "-m", "srclib", "certify", name, "--out", "é.npz"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii", "SRCLIB_FAST": "0"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stderr) == (0, "") and "condition holds" in done.stdout
    assert files.load("é.npz")[1]["inputs"]["u"]["name"] == name
