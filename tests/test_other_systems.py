"""What differs on Windows and macOS, as far as Linux can imitate it."""

import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn
from pdif_neuro.api.planning import make_plan
from pdif_neuro.base.atomic import check_output
from pdif_neuro.base.selection import select_rows
from pdif_neuro.cli import screen
from pdif_neuro.core import coverage
from pdif_neuro.sim.driver import check_memory


def test_memory_is_checked_without_sysconf(monkeypatch):
    total = pytest.importorskip("psutil").virtual_memory().total
    monkeypatch.delattr(os, "sysconf", raising=False)
    check_memory(total, "the traces", "use fewer")
    with pytest.raises(pn.PdifError, match="the traces would take"):
        check_memory(total + 1, "the traces", "use fewer")


def test_a_printed_command_suits_the_shells_of_windows(monkeypatch):
    monkeypatch.setattr(screen, "sys", SimpleNamespace(platform="win32"))
    words = "pdif", r"C:\data\a.nwb", r"R&D\my result", "1ms,2ms", 'population == "IO"'
    printed = screen.command_line(*words)
    assert printed == r'''pdif C:\data\a.nwb "R&D\my result" "1ms,2ms" "population == 'IO'"'''
    units = pd.DataFrame({"population": ["PC", "IO"]})
    assert list(select_rows(units, printed.split('"')[-2], "sources")) == [1]


def test_a_missing_drive_is_named(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(pn.PdifError, match="there is no drive"):
        patch.setattr(Path, "exists", lambda path: False)
        check_output(tmp_path / "a.nc", overwrite=False)


def test_many_bins_do_not_overflow_default_integers_of_32_bits(monkeypatch):
    def arange(stop, dtype=np.int32):
        return np.arange(stop, dtype=dtype)

    monkeypatch.setattr(coverage, "np", SimpleNamespace(**vars(np) | {"arange": arange}))
    times = np.arange(0.0, 20_000, 0.5)
    plan = make_plan([times, times + 0.1], bin_size=1e-4, rule="mixture")
    [found] = coverage.measure_coverages(plan.scopes, plan.settings).values()
    assert found.presence.tolist() == [1, 1]


def test_the_files_that_macos_adds_to_a_drive_are_no_input(tmp_path):
    (tmp_path / "spikes-9-0.gdf").write_text("1\t10.0\n2\t12.0\n1\t30.0\n")
    (tmp_path / "._spikes-9-0.gdf").write_bytes(b"\x00\x05\x16\x07Mac OS X")
    assert pn.read(tmp_path).units["n_spikes"].tolist() == [2, 1]
