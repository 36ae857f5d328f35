import html
import itertools
import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import pdif_neuro as pn
from pdif_neuro.results.concerns import concerns
from pdif_neuro.results.findings import Finding, finding_lines, finding_table, store_findings
from pdif_neuro.results.schema import Verdict
from pdif_neuro.viz.report import limits


def words(path):
    """The text that a reader sees without scripts."""
    markup = re.sub(r"<(script|style).*?</\1>", "", path.read_text("utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def test_the_top_leads_with_the_pooled_network(write, result):
    text = words(write(result))
    n_called = int(result["pooled_connected"].sum())
    share = f"({100 * n_called / 132:.0f}%) are connected, with all conditions pooled"
    assert f"{n_called} of 132 directed pairs {share}" in text
    assert "cross-correlogram, at a nominal false discovery rate of 5%" in text
    for condition, table in pn.edges(result).groupby("condition"):
        signs = table["sign"]
        assert f"{condition} 450 132 {len(table)} {sum(signs > 0)} {sum(signs < 0)}" in text
    found = pn.consistency(result)
    minimum, chance = float(found["minimum"]), float(found["minimum_chance"])
    assert f"consistency {minimum:.2f} (by chance {chance:.2f})" in text


def test_no_error_rate_is_claimed_after_an_edit_by_hand(write, result):
    claim = r"false discovery rate (of )?(5%|0.05)|(under|at) 5%"
    assert len(re.findall(claim, words(write(result)))) >= 3
    text = words(write(result.assign(connected=result["q_value"] < 0.9)))
    assert text.count("edited by hand") == 2  # at the top, and in the methods
    assert not re.search(claim, text)


def test_findings_are_short_lines_that_open_into_full_lists(write, result):
    pairs = list(itertools.combinations(range(12), 2))
    found = finding_table(Finding("duplicate", pair, f"units {pair} are twins") for pair in pairs)
    noted = store_findings(result, found).assign_attrs(warnings=finding_lines(found)["duplicate"])
    markup = write(noted).read_text("utf-8")
    assert markup.count("12 units with spikes counted twice") == 1
    assert "<summary>12 units with spikes counted twice.</summary>" in markup
    assert all(f"<li>Units {pair} are twins.</li>" in markup for pair in pairs)
    assert "12 units with" in words(write(noted.sel(source=[0], target=[1])))


def test_all_flagged_pairs_of_format_1_are_listed(write):
    old = pn.load(Path(__file__).parents[1] / "formats" / "result-1.nc")
    units = np.arange(8) % old.sizes["unit"]
    old = old.isel(source=units, target=units, unit=units)
    old = old.assign_coords(dict.fromkeys(("source", "target", "unit"), np.arange(8)))
    flagged = old.assign(artefact=old["artefact"] | (old["source"] < old["target"]))
    assert len(re.findall(r"<li>\d &amp; \d</li>", write(flagged).read_text("utf-8"))) >= 28


def test_a_report_of_one_condition_has_only_its_own_warnings(write, result):
    short = result.assign(active_bins=result["active_bins"] / 100)
    stored = ["much of condition 'b' is left out", "the unit's rate drifts in condition 'a', 'b'"]
    warned = short.assign_attrs(warnings="\n".join([*stored, *concerns(short)]))
    assert "pooled network" in warned.attrs["warnings"]
    assert "The data are too short in 2 conditions." in words(write(warned))
    text = words(write(warned.sel(condition="a")))
    assert "The unit's rate drifts in condition 'a'." in text
    assert "too short in condition 'a'" in text
    assert not re.search("'b'|[Pp]ool", text)


def test_a_whole_recording_is_not_called_a_condition(write, simulation):
    spikes = [simulation.recording.spike_times(unit)[::20] for unit in range(6)]
    with pytest.warns(pn.PdifWarning):
        text = words(write(pn.reconstruct([*spikes, np.linspace(1, 200, 300)])))
    assert "The data are too short." in text
    assert text.count("for only part of the time.") == 1
    assert not re.search("'all'|[Pp]ool", text)


def test_the_mixture_rule_is_named_and_claims_no_error_rate(write, mixture_result):
    text = words(write(mixture_result))
    assert "calls were made by the paper's mixture rule" in text
    assert re.search(r"GMM AUC [\d. to]+\(by chance", text)
    assert "false discovery rate" not in text


def test_methods_are_filled_in_from_the_settings(write, simulation):
    options = {"bin_size": 2e-3, "source_history": 2, "delay": 4e-3, "min_isi": 3e-3}
    recording = pn.read(simulation.recording, exclude=[(10, 19)], events=np.arange(20.0, 800))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pn.PdifWarning)
        block = pn.reconstruct(
            recording, latency=(1e-3, 7e-3), sources=[0, 1, 2], fdr=0.01, chance=False, **options
        )
    text = words(write(block))
    for phrase in (
        "binarised in 2 ms bins",
        "source history of 2 bins, at a delay of 4 ms",
        "within 3 ms",
        "from 3 sources to 12 targets",
        "nominal false discovery rate of 1%",
        "9 s (1.0% of the recording) in 1 interval were excluded",
        "780 stimulus onsets",
        "1 ms to 7 ms",
        "(no chance level)",
        "Overcoming the Curse of Dimensionality",
    ):
        assert phrase in text


@pytest.mark.parametrize(
    ("origin", "marked"),
    [({"format": "simulation"}, True), ({"synthetic": True}, True), ({"format": "nwb"}, False)],
)
def test_only_synthetic_input_is_marked(write, mixture_result, origin, marked):
    text = words(write(mixture_result.assign_attrs(input_origin=json.dumps(origin))))
    assert ("Synthetic data" in text) == ("simulated unit" in text) == marked


def test_warnings_and_notes_are_shown(write, mixture_result):
    noted = mixture_result.assign_attrs(warnings="unit 3 drifts", input_notes="Left out 2 units.")
    text = words(write(noted))
    assert "Unit 3 drifts." in text
    assert "Left out 2 units." in text


def test_the_command_writes_the_same_report_from_a_saved_result(pdif, write, result, tmp_path):
    saved, out = tmp_path / "result.nc", tmp_path / "new" / "again.html"
    pn.save(result, saved)
    assert pdif("report", saved, "--out", out).code == 0
    assert out.read_bytes() == write(result).read_bytes()
    refused = pdif("report", tmp_path, "--out", out)
    assert refused.code == 2
    assert "--overwrite" in refused.err
    assert pdif("report", tmp_path, "--out", out, "--overwrite").code == 0
    assert pdif("report", tmp_path, "--out", saved, "--overwrite").code == 2
    assert pdif("report", out, "--out", tmp_path / "other.html").code == 2
    assert pn.load(saved)["pdif"].equals(result["pdif"])


def test_a_part_of_a_result_is_refused(result, tmp_path):
    for part in (result["pdif"], result[["pdif", "connected"]], result.isel(condition=[])):
        with pytest.raises(pn.PdifError):
            pn.viz.write_report(part, tmp_path / "report.html")
    assert not list(tmp_path.iterdir())


def test_limits_are_shared_between_conditions():
    assert limits.share(100, [500, 10, 0, 60]) == [45, 10, 0, 45]
    assert limits.share_among_networks(100, [80] * 11) == [50] + [5] * 10
    assert limits.share_among_networks(100, [200, 10]) == [90, 10]


def test_the_papers_preset_is_described(write, simulation):
    trains = [*map(simulation.recording.spike_times, range(12)), np.array([5.0, 600.0])]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pn.PdifWarning)
        text = words(write(pn.reconstruct(trains, preset="paper")))
    assert "the analysis left out 1 unit that fired at under 0.08 Hz" in text
    assert "fitted to its histogram" in text


def test_the_methods_state_the_units_the_time_and_the_conditions(write, simulation):
    recording = pn.read(simulation.recording, units="rate > 0 and unit_id < 4", exclude=[(10, 20)])
    result = pn.reconstruct(recording, chance=False)
    more = [
        "imec0: kept 5 of 9 units: group != 'noise' (Phy's label); units='all' keeps all",
        "left out invalid times: 12 s for probeA",
        "left out 3.5 s of invalid_times",
        "Cleaned: merged the units 1 and 2",
    ]
    notes = "\n".join([result.attrs["input_notes"], *more])
    page = write(result.assign_attrs(input_notes=notes)).read_text(encoding="utf-8")
    methods = html.unescape(re.search(r"<h2>Methods</h2>\s*<p>(.*?)</p>", page)[1])
    for part in (
        "2 conditions (“a”, “b”;",
        "Of 12 units, 4 were kept: rate > 0 and unit_id < 4.",
        "Beforehand, 10 s (1.1% of the recording) in 1 interval were excluded.",
        "imec0: Of 9 units, 5 were kept: group != 'noise' (Phy's label). ",
        "invalid were excluded (12 s for probeA).",
        "The 3.5 s that the file marks",
        " Cleaned: merged the units 1 and 2. ",
    ):
        assert part in methods


def test_pairs_that_noise_hides_are_counted_at_the_top_and_named_in_the_methods(write, doubted):
    assert "electrical noise were ruled out" not in words(write(doubted))
    verdict = doubted["pooled_verdict"].copy()
    verdict.values.flat[np.flatnonzero(verdict == Verdict.NO_EFFECT)[:3]] = Verdict.NOISE
    text = words(write(doubted.assign(pooled_verdict=verdict)))
    assert "would hide an edge in 4 tested pairs" in text  # one is a duplicate
    assert "electrical noise were ruled out" in text
