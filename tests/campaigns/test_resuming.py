"""Stopped, damaged and contested runs."""

import errno
import subprocess
import sys
import tomllib
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import raylos
from tests.campaigns.specs import LONG, contents, receipts, small, stop_early, wait_until, written_at

PLAIN = small(frequencies=[])


def assert_not_whole(folder):
    assert not (folder / "links").exists()
    with pytest.raises(raylos.InputError, match="incomplete"):
        raylos.open_dataset(folder)


def test_a_killed_run_is_resumed_and_a_second_run_is_refused(cli, tmp_path, long_run):
    Path("c.toml").write_text(LONG)
    out = tmp_path / "d"
    with subprocess.Popen([sys.executable, "-m", "raylos", "dataset", "c.toml", "--out", "d", "--workers", "1"]) as run:
        try:
            wait_until(lambda: receipts(out) >= 3)
            with pytest.raises(raylos.InputError, match="another run"):
                raylos.make_dataset("c.toml", out)
        finally:
            run.kill()
    assert_not_whole(out)
    done = {key: time for key, time in written_at(out).items() if key[1] < "r000002"}
    with (out / "journal.jsonl").open("a") as journal:
        journal.write('\n{"identity": "torn')
    assert "Resuming: " in cli("dataset", "c.toml", "--out", out).err
    assert "finished already" in cli("dataset", "c.toml", "--out", out).err
    assert contents(out) == contents(long_run)
    assert len(done) == 4 and done.items() <= written_at(out).items()


def test_ctrl_c_says_how_to_resume(cli, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(raylos, "make_dataset", interrupted)
    assert "the same command resumes" in cli("dataset", "c.toml", "--out", "d", code=130).err


@pytest.mark.parametrize("operation", ["replace", "rename"])
def test_a_run_stopped_at_any_move_of_a_file_resumes(tmp_path, monkeypatch, operation):
    spec = small(frequencies=[], realisations=1, receivers={"spacing": 13, "heights": [1.5]})
    expected, real, stops = contents(raylos.make_dataset(spec, tmp_path / "whole").path), getattr(Path, operation), 0
    while True:
        calls, out = iter(range(99)), tmp_path / str(stops)

        def move(path, target, calls=calls, stop=stops):
            if next(calls) == stop:
                raise KeyboardInterrupt
            return real(path, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, operation, move)
            try:
                raylos.make_dataset(spec, out)
                break
            except KeyboardInterrupt:
                stops += 1
        with pytest.raises(raylos.InputError):
            raylos.open_dataset(out)
        assert contents(raylos.make_dataset(spec, out).path) == expected
    assert stops >= 2


def test_a_full_disk_is_explained_and_loses_nothing(tmp_path, monkeypatch, long_run):
    calls, write = iter(range(10**6)), pq.ParquetWriter.write_table

    def until_full(writer, table):
        write(writer, table)
        if next(calls) > 20:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(raylos.InputError, match=r"No space left.*same command"):
        patch.setattr(pq.ParquetWriter, "write_table", until_full)
        raylos.make_dataset(tomllib.loads(LONG), tmp_path)
    assert_not_whole(tmp_path)
    assert contents(raylos.make_dataset(tomllib.loads(LONG), tmp_path).path) == contents(long_run)


def test_only_damaged_parts_are_redone(tmp_path, small_parts):
    raylos.make_dataset(PLAIN, tmp_path)
    expected, before = contents(tmp_path), written_at(tmp_path)
    lost, cut, flipped = sorted((tmp_path / "links").iterdir())[:5:2]
    flipped.write_bytes(flipped.read_bytes()[:500] + b"?!" + flipped.read_bytes()[502:])
    with pytest.raises(raylos.InputError, match=f"{flipped.name} is missing or damaged"):
        raylos.open_dataset(tmp_path, verify=True)
    lost.unlink()
    cut.write_bytes(cut.read_bytes()[:-9])
    with pytest.raises(raylos.InputError, match=f"{lost.name} is missing or damaged"):
        raylos.open_dataset(tmp_path)
    raylos.make_dataset(PLAIN, tmp_path)
    assert contents(tmp_path) == expected
    assert {key[1] for key, time in written_at(tmp_path).items() if time != before[key]} == {
        file.name for file in (lost, cut, flipped)
    }


@pytest.mark.parametrize("name", ["manifest.json", "journal.jsonl", "curves/los/curve.csv", None])
def test_lost_records_cost_no_part(tmp_path, name):
    raylos.make_dataset(PLAIN, tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    expected, before, shares = contents(tmp_path), written_at(tmp_path), []
    if name:
        (tmp_path / name).write_text("{")
    raylos.make_dataset(PLAIN, tmp_path, progress=shares.append)
    assert (contents(tmp_path), written_at(tmp_path), sum(shares)) == (expected, before, pytest.approx(1))


def test_a_part_whose_receipt_is_lost_never_joins_the_rows(tmp_path):
    expected = contents(raylos.make_dataset(PLAIN, tmp_path / "whole").path)
    out = stop_early(PLAIN, tmp_path / "d")
    links = out / "unfinished" / "links"
    (links / "r000000-p0000007.parquet").write_bytes((links / "r000000-p0000000.parquet").read_bytes())
    (out / "journal.jsonl").unlink()
    assert contents(raylos.make_dataset(PLAIN, out).path) == expected


def test_another_specification_and_a_strangers_files_are_refused(tmp_path):
    raylos.make_dataset(PLAIN, tmp_path / "d")
    (tmp_path / "theirs" / "links").mkdir(parents=True)
    (tmp_path / "theirs" / "links" / "mine.txt").write_text("mine")
    expected = contents(tmp_path)
    with pytest.raises(raylos.InputError, match=r"different specification \(receivers.spacing differs"):
        raylos.make_dataset(small(frequencies=[], receivers={"spacing": 6}), tmp_path / "d")
    with pytest.raises(raylos.InputError, match="holds links, but no raylos dataset"):
        raylos.make_dataset(PLAIN, tmp_path / "theirs")
    assert contents(tmp_path) == expected
    raylos.open_dataset(tmp_path / "d", verify=True)


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "manifest.json").write_text('{"kind": "raylos dataset", "format": 2}')
    with pytest.raises(raylos.InputError, match="upgrade"):
        raylos.open_dataset(tmp_path)
