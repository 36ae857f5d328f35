"""Every command that analyses or takes a result, under each rule and preset."""

import html

import pandas as pd
import pytest

import pdif_neuro as pn
from pdif_neuro.results.paper_figures import paper_figures

WAYS = {
    "test": [],
    "mixture": ["--rule", "mixture"],
    "paper": ["--preset", "paper"],
    "paper by the test": ["--preset", "paper", "--rule", "test"],
}


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    path = tmp_path_factory.mktemp("rules") / "session.nwb"
    made = pn.sim.point_process(n_units=7, duration=200.0, conditions=["a", "b"], random_state=0)
    pn.write_nwb(made.recording, path)
    return path


@pytest.mark.parametrize("flags", WAYS.values(), ids=WAYS)
def test_the_commands_work_and_judge_the_figures_alike(pdif, session, tmp_path, flags):
    run = pdif("run", session, "--out", tmp_path / "run", *flags)
    batch = pdif("batch", session, "--out", tmp_path / "study", "--n-workers", 0, *flags)
    report = pdif("report", tmp_path / "run", "--out", tmp_path / "page.html")
    result = pn.load(tmp_path / "run")
    edge = pn.edges(result, all_pairs=True).iloc[:1][["condition", "source", "target"]]
    edge.assign(decision="accept").to_csv(tmp_path / "decisions.csv", index=False)
    curate = pdif("curate", tmp_path / "run", tmp_path / "decisions.csv", "--out", tmp_path / "c")
    assert [each.code for each in (run, batch, report, curate)] == [0] * 4
    assert (tmp_path / "study" / "study.png").exists()

    own, study = paper_figures(result), pd.read_csv(tmp_path / "study" / "study.csv")
    assert study[["gmm_auc_chance", "consistency_chance"]].notna().all(axis=None)
    for column in ("gmm_auc_verdict", "consistency_verdict"):
        assert list(study[column]) == list(own[column])
    row = own.iloc[0]
    words = f"{row.consistency:.2f} (by chance {row.consistency_chance:.2f}): "
    page = html.unescape((tmp_path / "page.html").read_text("utf-8"))
    for text in (run.out, page):
        assert words + row.consistency_verdict in " ".join(text.split())
    assert f"Consistency: {row.consistency_verdict} in 1 session" in batch.out
