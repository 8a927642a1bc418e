"""A file is written whole or not at all."""

import errno
import os

import pytest

import smq_core as smq


def test_a_full_disk_leaves_the_earlier_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / "model.json").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(smq.ModelError, match="No space"):
        smq.write_model(smq.example("mm1"), tmp_path / "model.json")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("model.json", "earlier")]


def test_a_link_stays_a_link_and_a_private_file_stays_private(tmp_path):
    target, link = tmp_path / "model.json", tmp_path / "link.json"
    target.touch(mode=0o600)
    link.symlink_to(target)
    smq.write_model(smq.example("mm1"), link)
    assert link.is_symlink()
    assert target.stat().st_mode & 0o777 == 0o600
    assert smq.read_model(target).to_dict() == smq.example("mm1").to_dict()
