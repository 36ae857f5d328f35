import errno
from concurrent.futures import ThreadPoolExecutor

import pytest

from pdif_neuro.base import locks
from pdif_neuro.base.locks import Lock, file_lock


def test_a_lock_has_one_holder_at_a_time(tmp_path, monkeypatch):
    def count(_):
        with file_lock(tmp_path / "lock", wait=True):
            counter.write_text(str(int(counter.read_text()) + 1))

    monkeypatch.setattr(locks, "_RETRY_AFTER", 1e-4)
    (counter := tmp_path / "counter").write_text("0")
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(count, range(200)))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["200"]


def test_the_file_of_a_dead_holder_is_no_obstacle(tmp_path):
    (path := tmp_path / "lock").touch()
    with file_lock(path) as first, file_lock(path) as second, file_lock(path) as third:
        assert (first, second, third) == (Lock.HELD, Lock.BUSY, Lock.BUSY)


def test_a_file_system_without_locks_is_told_from_a_held_lock(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with file_lock(tmp_path / "lock", wait=True) as lock:
        assert lock is Lock.UNAVAILABLE
    assert not list(tmp_path.iterdir())
