"""The embedded engine keeps each translated program, and does without a cache that fails."""

from unittest import mock

import pytest
import stanli

from cobradose_stan.engines import embedded

translated = embedded._translated.__wrapped__


@pytest.fixture
def translate(tmp_path, monkeypatch):
    monkeypatch.setenv("COBRADOSE_CACHE", str(tmp_path / "cache"))
    with mock.patch.object(stanli, "stan_to_mir", side_effect=str.upper) as stand_in:
        yield stand_in


def test_each_program_is_translated_once_for_each_version(translate, monkeypatch):
    assert [translated(source) for source in "abab"] == list("ABAB")
    assert translate.call_count == 2
    monkeypatch.setattr(stanli, "__version__", "0.0")
    assert translated("a") == "A" and translate.call_count == 3


def flipped(raw):
    return raw[:12] + bytes([raw[12] ^ 1]) + raw[13:]


@pytest.mark.parametrize("damage", [lambda raw: b"", lambda raw: raw[:-9], flipped])
def test_a_damaged_file_is_replaced(translate, tmp_path, damage):
    translated("a program")
    (path,) = tmp_path.rglob("*.gz")
    path.write_bytes(damage(path.read_bytes()))
    assert translated("a program") == translated("a program") == "A PROGRAM"
    assert translate.call_count == 2


def test_a_cache_that_cannot_be_written_is_done_without(translate, tmp_path):
    (tmp_path / "cache").write_text("a file, where the folder would be")
    assert translated("a") == translated("a") == "A"
