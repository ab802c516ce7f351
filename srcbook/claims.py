"""The numbers that the paper prints, and how close a run must come to each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

SETTINGS: dict[str, dict[str, float]] = {
    "lasso": {"degree": 75, "noise": 0.1, "iterations": 32_660_000},
    "shepp_logan": {"size": 400, "low_pass": 130, "iterations": 1000},
    "astronaut": {"size": 400, "low_pass": 200, "iterations": 1000},
    "optimal_sampling": {
        "size": 400,
        "beta_phantom": 0.1,
        "beta_astronaut": 0.24,
        "iterations": 1000,
    },
}
# The run of `mask_design` whose smallest mask the README reports.
SMALLEST_MASK = {"size": 400, "samples": 2100, "noise": 0.01, "seed": 0}
# The runs of `how_few` and `coils` whose designs it reports.
DESIGNED_VIEWS = {"plate_size": 48, "plate_views": 6, "seed": 0}
DESIGNED_LINES = {"brain_size": 48, "brain_lines": 8, "coils": 8, "noise": 0.01}
HEADER = ("Quantity", "Paper", "This run", "Tolerance", "Status")
FAILED = "**out of tolerance**"


@dataclass(frozen=True)
class Claim:
    """A printed number, and the recorded result `key` that answers to it.

    `test` is "digits" (equal once rounded as printed), "below", "above", a tolerance such as "1%"
    or "0.1", or "none". A claim that is not expected to be met has the status `excuse`, but only
    while the result still rounds to `ours`.
    """

    key: str
    label: str
    printed: str
    test: str = "digits"
    excuse: str = ""
    needs_fast: bool = False
    ours: str = ""

    @property
    def _decimals(self) -> int:
        return len(self.printed.partition(".")[2])

    def met(self, value: float) -> bool:
        target = float(self.printed)
        if self.test in ("below", "above"):
            return value <= target if self.test == "below" else value > target
        if self.test == "digits":
            return abs(value - target) <= 0.5 * 10.0**-self._decimals
        if self.test.endswith("%"):
            return abs(value - target) <= float(self.test[:-1]) / 100 * target
        return self.test != "none" and abs(value - target) <= float(self.test)

    def status(self, value: float) -> str:
        if self.met(value):
            return "reproduced"
        as_before = self.ours and replace(self, printed=self.ours, test="digits").met(value)
        return self.excuse if as_before else FAILED

    def row(self, results: Mapping[str, float | None]) -> tuple[str, ...]:
        value = results.get(self.key)
        if self.needs_fast and results.get("compiled") is False:
            value, status = None, "not run: needs the extra `fast`"
        elif value is None:
            status = FAILED
        else:
            status = self.status(value)
        paper = {"below": "at most ", "above": "over "}.get(self.test, "") + self.printed
        tolerance = {"digits": "printed digits", "below": "bound", "above": "bound"}
        shown = (
            "none"
            if value is None
            else str(value)
            if isinstance(value, int)
            else f"{value:.{6 if value > 1e-3 else 3}g}"
        )
        return self.label, paper, shown, tolerance.get(self.test, self.test), status


def _unstated(key: str, label: str, printed: str, ours: str) -> Claim:
    excuse = "not comparable: the paper gives too few settings"
    return Claim(key, label, printed, "none", excuse, ours=ours)


_NORM, _PDHG = r"$\Vert v\Vert$", "Change in PDHG's last iteration"
_LUCK = "run for this many; rounding decides when the gradient dips under 1e-12"

CLAIMS: dict[str, tuple[Claim, ...]] = {
    "lasso": (
        Claim("norm_5", f"Degree 5: {_NORM}", "15.32"),
        Claim("iterations_5", "Degree 5: iterations", "1e4", "below"),
        Claim("residual_5", "Degree 5: last gradient", "1e-12", "below"),
        Claim("norm_20", f"Degree 20: {_NORM}", "11359", "1%", needs_fast=True),
        Claim(
            "iterations_20",
            "Degree 20: iterations",
            "32.66e6",
            "none",
            _LUCK,
            needs_fast=True,
            ours="32660000",
        ),
    ),
    "shepp_logan": (
        Claim("denoising_norm", f"Denoising: {_NORM}", "101.78"),
        Claim("denoising_residual", "Denoising: residual", "3.84e-14", "below"),
        Claim("samples", "Low-pass: samples", "16900"),
        Claim("norm", f"Low-pass: {_NORM}", "72.79"),
        Claim("residual", "Low-pass: residual", "0.12"),
        Claim("longest_q", "Low-pass: longest vector of $q$", "1", "above"),
        Claim("pdhg_change", _PDHG, "6.85e-5", "below"),
    ),
    "astronaut": (
        Claim("samples", "Samples", "40000"),
        Claim("norm", _NORM, "255.15"),
        Claim("residual", "Residual", "0.59"),
        Claim("longest_q", "Longest vector of $q$", "1", "above"),
        Claim("pdhg_change", _PDHG, "1e-4", "below"),
    ),
    "optimal_sampling": (
        Claim("phantom_samples", "Phantom: samples", "14553"),
        Claim("phantom_percent", "Phantom: sampled, in %", "9"),
        Claim("phantom_largest_percent", "Phantom: largest coefficients, in %", "10.5", "0.1"),
        Claim(
            "phantom_norm",
            f"Phantom: {_NORM}",
            "113.93",
            excuse="**not reproduced**",
            ours="113.03",
        ),
        Claim("astronaut_samples", "Astronaut: samples", "38262"),
        Claim("astronaut_percent", "Astronaut: sampled, in %", "24"),
        Claim("astronaut_largest_percent", "Astronaut: largest coefficients, in %", "25"),
        Claim("astronaut_norm", f"Astronaut: {_NORM}", "302.47"),
    ),
    "mask_design": (
        _unstated("bilevel_phantom_samples", "Bilevel, phantom: samples", "18642", "10712"),
        _unstated("bilevel_phantom_percent", "Bilevel, phantom: in %", "28.45", "16.35"),
        _unstated("bilevel_astronaut_samples", "Bilevel, astronaut: samples", "59197", "6207"),
        _unstated("bilevel_astronaut_percent", "Bilevel, astronaut: in %", "90.3", "9.47"),
    ),
}
# The comparison has a page of its own, and `mask_design` records the same stored results.
CLAIMS["bilevel"] = CLAIMS["mask_design"]

# The book's own results, as the README gives them.
FINDINGS: dict[str, tuple[Claim, ...]] = {
    "lasso": (
        Claim("least_norm_5", "Degree 5: least norm", "14.16"),
        Claim("least_norm_20", "Degree 20: least norm", "10474"),
    ),
    # The search stops within 0.1% of the least norm.
    "shepp_logan": (Claim("least_norm", "Phantom, denoising: least norm", "46.66", "0.1%"),),
    "mask_design": (
        Claim("unique_samples", "Samples that provably recover the phantom", "1335", "below"),
    ),
    "how_few": (Claim("views_gain", "Designed views: dB over even ones", "1", "above"),),
    "coils": (
        Claim("gain_from_maps", "Designed lines: dB over a design for one coil", "1", "above"),
        Claim("regular_gain", "Designed lines: dB over regular ones", "0", "0.5"),
    ),
}


def rows(chapter: str, results: Mapping[str, float | None]) -> Iterator[tuple[str, ...]]:
    """One table row for each of a chapter's claims, under `HEADER`."""
    return (claim.row(results) for claim in CLAIMS[chapter])
