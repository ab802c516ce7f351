"""What a chapter records follows its parameters, so that a sweep shows what it claims to show.

A chapter runs as a sweep runs it, without its `extra` cells, and stops once it has recorded the
values in question. To add a chapter, list its parameters in `FOLLOWS`. If it is slow, give it
smaller settings in `SMALL`.
"""

import ast
import contextlib
import functools
from pathlib import Path

import nbformat
import numpy as np
import pytest
from sphinx_external_toc.parsing import parse_toc_yaml

from srcbook import scans

ROOT = Path(__file__).parents[2]
NOTEBOOKS = (ROOT / f"{page}.ipynb" for page in parse_toc_yaml(ROOT / "_toc.yml"))
# The pages of problems, in a folder of their own, have no parameters and record nothing.
CHAPTERS = {path.stem: path for path in NOTEBOOKS if path.is_file() and path.parent.name == "book"}

# The settings from which one parameter at a time is changed.
SMALL = {
    "algorithms": {"steps": 500},
    "lasso": {"degree": 20, "iterations": 2000},
    "tikhonov": {"size": 32},
    "total_variation": {"iterations": 1500, "finest": 16},
    "shepp_logan": {"size": 24, "low_pass": 8, "iterations": 20},
    "astronaut": {"size": 24, "low_pass": 8, "iterations": 20},
    "optimal_sampling": {"size": 24, "iterations": 30},
    "guarantee": {"size": 24, "low_pass": 12},
    "how_few": {"size": 32, "lines": 20, "columns": 40, "rows": 30, "nonzeros": 4, "scan_size": 8},
    "real_data": {"views": 12},
    "mask_design": {"size": 24, "samples": 300},
    "bilevel": {"size": 16, "iterations": 12},
    "coils": {"size": 32, "coils": 3, "acceleration": 2, "accelerations": [2]},
    "your_data": {"image": "image.npy"},
    "other_methods": {"size": 24, "steps": 3},
    "eigenfunctions": {"points": 20, "side": 8},
    "learning": {"examples": 3},
}

# Each parameter has another value, and the recorded values that must then change. A parameter that
# no sweep's result depends on has the reason instead.
FOLLOWS = {
    "idea": {
        "blur": (2.0, "naive_error norm bregman bound error"),
        "noise": (0.05, "naive_error bregman bound error"),
        "seed": (1, "naive_error bregman bound error"),
    },
    "tikhonov": {
        "blur": (1.0, "naive_error rate box_rate discrepancy_alpha gcv_loss best_psnr error"),
        "noise": (0.03, "naive_error delta held_out_alpha gcv_alpha l_curve_alpha bound_from_norm"),
        "size": (36, "delta discrepancy_alpha best_psnr error bound_from_range"),
        "seed": (1, "naive_error norm rate delta best_psnr"),
    },
    "algorithms": {
        "blur": (2.0, "stopped_error tikhonov_error objective norm dual_norm"),
        "noise": (0.03, "stopped_error tikhonov_error objective"),
        "alpha": (0.02, "objective accelerated_steps"),
        "steps": (100, "dual_error"),
        "seed": (1, "stopped_error tikhonov_error objective"),
    },
    "theory": {
        "unknowns": (50, "norm least_norm error bregman bound"),
        "measurements": (6, "verdict norm least_norm error bound"),
        "sparsity": (2, "norm least_norm error bound"),
        "noise": (0.2, "error bregman bound"),
        "seed": (1, "norm least_norm error bound"),
    },
    "lasso": {
        "degree": (25, "norm_5 norm_20 least_norm_20 error_20"),
        "noise": (0.01, "error_5 error_20 bound_5"),
        "iterations": (3000, "iterations_20 norm_20 residual_20"),
    },
    "total_variation": {
        "size": (10, "simplest_norm least_norm norm"),
        "low_pass": (3, "checked norm verdict"),
        "iterations": (5, "checked norm"),
        "finest": (32, "square_norm disc_norm"),
    },
    "shepp_logan": {
        "size": (28, "denoising_norm norm psnr least_norm bregman bound"),
        "low_pass": (24, "samples norm residual longest_q psnr verdict"),
        "iterations": (30, "norm residual longest_q psnr pdhg_change"),
        "noise": (0.03, "bregman bound"),
    },
    "astronaut": {
        "size": (28, "norm psnr tv guarantee least_norm bregman bound"),
        "low_pass": (24, "samples norm psnr verdict guarantee epsilon guarantee_psnr"),
        "iterations": (30, "norm residual longest_q psnr pdhg_change"),
        "noise": (0.03, "guarantee guarantee_alpha guarantee_distance bregman bound"),
    },
    "optimal_sampling": {
        "size": (28, "phantom_samples phantom_norm astronaut_samples astronaut_norm"),
        "beta_phantom": (5.0, "phantom_samples phantom_percent phantom_norm phantom_verdict"),
        "beta_astronaut": (1.0, "astronaut_samples astronaut_percent astronaut_norm"),
        "iterations": (10, "phantom_samples phantom_norm astronaut_samples astronaut_norm"),
    },
    "guarantee": {
        "size": (28, "tv delta bound epsilon distance psnr"),
        "low_pass": (24, "verdict delta bound epsilon distance epsilon_alpha psnr"),
        "noise": (0.03, "delta alpha norm bound distance data_bound data_error psnr"),
        "seed": (1, "delta bound distance data_error psnr"),
    },
    "how_few": {
        "size": (36, "samples"),
        "lines": (3, "samples lines_verdict lines_unique"),
        "columns": (50, "matrix_norm norm"),
        "rows": (5, "matrix_verdict matrix_norm verdict unique norm"),
        "nonzeros": (6, "matrix_norm norm"),
        "seed": (1, "matrix_norm norm"),
        "trials": "only the phase diagram uses it, and a sweep skips that",
        "scan_size": (10, "views_norm"),
        "views": (2, "views_verdict views_norm"),
    }
    | dict.fromkeys(["plate_size", "plate_views"], "a sweep skips the design of views"),
    "real_data": {
        "views": (15, "delta hollow_upper dentine_upper contrast_lower contrast_upper"),
        "safety": (2.0, "delta hollow_upper"),
        "ceiling": (0.04, "hollow_upper dentine_upper"),
        "limit": (16.0, "limited_dentine_upper"),
    },
    "mask_design": {
        "size": (28, "phantom_psnr phantom_guarantee astronaut_samples astronaut_gain"),
        "noise": (0.03, "phantom_psnr phantom_guarantee astronaut_guarantee"),
        "samples": (20, "phantom_samples phantom_certified"),
        "fraction": (0.25, "unseen_gain unseen_gain_over_cheat"),
        "seed": (1, "astronaut_gain"),
    },
    "bilevel": {
        "size": (20, "samples budget psnr"),
        "beta": (0.01, "samples budget psnr"),
        "iterations": (30, "samples budget psnr"),
        "noise": (0.05, "psnr gain_over_palm"),
        "seed": (1, "psnr gain_over_palm"),
    },
    "coils": {
        "size": (34, "norm bound psnr single_psnr"),
        "coils": (2, "norm bound psnr bounds psnrs"),
        "acceleration": (4, "verdict bound bound_share psnr single_psnr"),
        "accelerations": ([4], "verdicts bounds single_bounds psnrs single_psnrs"),
        "noise": (0.03, "bound psnr bounds psnrs"),
    }
    | dict.fromkeys(
        ["kspace_file", "maps_file", "coil_axis", "shifted"], "it says how to read a user's file"
    )
    | dict.fromkeys(["brain_size", "brain_lines"], "a sweep skips the design of lines"),
    "your_data": {
        "image": ("other.npy", "regulariser guarantee error tuned_error better_error"),
        "mask": ("mask.npy", "verdict unique delta guarantee error tuned_error"),
        "noise": (0.03, "delta guarantee alpha error better_guarantee"),
        "seconds": "it is a limit, which a small problem never reaches",
    }
    | dict.fromkeys(
        ["matrix", "vector", "layout", "decimal", "magnitude", "out", "force"],
        "it says which files to read and write, and how, as in test_your_data.py",
    ),
    "other_methods": {
        "size": (28, "rule_psnr discrepancy_psnr single_psnr"),
        "noise": (0.05, "rule_psnr discrepancy_psnr single_psnr"),
        "steps": (6, "rule_psnr discrepancy_steps best_step"),
        "seed": (1, "rule_psnr single_psnr poisson_least_slack"),
    },
    "eigenfunctions": {
        "points": (30, "residual_as_printed bound"),
        "side": (24, "isotropic_residual"),
        "noise": (0.2, "residual_as_printed bound"),
        "seed": (1, "residual_as_printed bound"),
    },
    "learning": {
        "noise": (0.003, "learned_error tv_error"),
        "examples": (4, "learned_error"),
        "length": (2, "filter_error learned_error error_ratio"),
        "beta": "the same filter is learned from 0.0005 to 300, so only rounding would differ",
        "seed": (1, "full_bound_ratio full_error_ratio"),
    },
}
CHANGES = [
    pytest.param(chapter, name, *row, id=f"{chapter} {name}")
    for chapter, rows in FOLLOWS.items()
    for name, row in rows.items()
    if isinstance(row, tuple)
]


def swept_cells(chapter):
    """The tags and the source of each cell that a sweep runs."""
    for cell in nbformat.read(CHAPTERS[chapter], as_version=4).cells:
        tags = cell.metadata.get("tags", [])
        if cell.cell_type == "code" and "extra" not in tags:
            yield tags, cell.source


def recorded(chapter, changes, keys):
    namespace = {}
    for tags, source in swept_cells(chapter):
        exec(source, namespace)
        if "parameters" in tags:
            namespace |= SMALL.get(chapter, {}) | changes
        if "run" in namespace and keys <= namespace["run"].results.keys():
            return namespace["run"].results
    pytest.fail(f"{chapter} does not record {keys - namespace['run'].results.keys()}")


@functools.cache
def recorded_unchanged(chapter):
    rows = [row for row in FOLLOWS[chapter].values() if isinstance(row, tuple)]
    return recorded(chapter, {}, {key for _, keys in rows for key in keys.split()})


@pytest.fixture(scope="module")
def small_inputs(tmp_path_factory):
    """Files for `your_data`, and a smaller brain, whose size no parameter sets."""
    head, brain = scans.head(), scans.brain()[:, ::6, ::6]
    with contextlib.chdir(tmp_path_factory.mktemp("inputs")), pytest.MonkeyPatch.context() as patch:
        np.save("image.npy", head[::16, ::16])
        np.save("other.npy", head[8::16, 8::16])
        np.save("mask.npy", np.ones((16, 16), bool))
        patch.setattr(scans, "brain", lambda: brain)
        yield


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_every_parameter_has_a_row(chapter):
    (source,) = (source for tags, source in swept_cells(chapter) if "parameters" in tags)
    assert {line.targets[0].id for line in ast.parse(source).body} == set(FOLLOWS.get(chapter, ()))


@pytest.mark.parametrize("chapter, name, value, keys", CHANGES)
def test_recorded_values_follow(small_inputs, chapter, name, value, keys):
    before = recorded_unchanged(chapter)
    after = recorded(chapter, {name: value}, set(keys.split()))
    # A change that rounding could have made does not count.
    assert [key for key in keys.split() if after[key] == pytest.approx(before[key])] == []
