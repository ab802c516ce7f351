"""Renaming a file that another program has open, which Windows refuses."""

from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import pytest

from srcbook import renaming


@pytest.mark.parametrize(("refusals", "kept"), [(2, "new"), (3, "old")])
def test_a_refusal_is_waited_out_for_a_while(tmp_path, monkeypatch, refusals, kept):
    for name in ("old", "new"):
        (tmp_path / name).write_text(name)
    answers = [PermissionError] * refusals + [mock.DEFAULT]
    replace = mock.Mock(wraps=(tmp_path / "new").replace, side_effect=answers)
    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(renaming, "PAUSES", (0, 0))
    with pytest.raises(PermissionError) if kept == "old" else nullcontext():
        renaming.rename(tmp_path / "new", tmp_path / "old")
    assert (tmp_path / "old").read_text() == kept
