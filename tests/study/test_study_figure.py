import io

import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn


def table_of(n_sessions, conditions, **columns):
    rng = np.random.default_rng(0)
    rows = [
        {
            "session": f"{conditions[0]}{number}",
            "condition": condition,
            "status": "ok",
            "gmm_auc": rng.uniform(0.9, 1),
            "gmm_auc_chance": rng.uniform(0.6, 0.7),
            "consistency": 0.8,
            "consistency_chance": -0.25,
            "synthetic": True,
        }
        for number in range(n_sessions)
        for condition in conditions
    ]
    return pd.DataFrame(rows).assign(**columns)


def test_each_session_counts_once_beside_its_chance_level():
    failed = pd.DataFrame([{"session": "z", "status": "failed"}])
    table = pd.concat([table_of(3, ["$a", "b", "c"]), table_of(10, ["d", "e"]), failed])
    figure = pn.viz.plot_study(pd.read_csv(io.StringIO(table.to_csv(index=False))))
    figure.draw_without_rendering()
    heights = {
        ax.get_title(): [sum(bar.get_height() for bar in bars) for bars in ax.containers]
        for ax in figure.axes
    }
    assert heights == {
        **{title: [10, 10] for title in ("d", "e", "d, e")},
        **{title: [3, 3] for title in (r"\$a", "b", "c", r"\$a, b, c")},
    }
    legend = [text.get_text() for text in figure.axes[-1].get_legend().get_texts()]
    assert legend == [
        "observed: median 0.80, n = 3",
        "chance: median -0.25, n = 3",
        "above chance in 3 of 3",
    ]
    assert figure.texts[0].get_text() == "13 sessions, 13 synthetic, 1 more failed"


def test_a_missing_chance_level_is_said():
    (ax,) = pn.viz.plot_study(table_of(1, ["all"], gmm_auc_chance=np.nan)).axes
    assert ax.get_legend().get_texts()[1].get_text() == "chance: none computed"


def test_of_many_conditions_the_figure_says_how_many_it_leaves_out():
    figure = pn.viz.plot_study(table_of(1, list("abcdefghijklmn")))
    assert len(figure.axes) == 13
    assert "2 rarer panels left out" in figure.texts[0].get_text()


@pytest.mark.parametrize("table", ["study.csv", table_of(1, ["a"], status="failed")])
def test_other_tables_are_refused(table):
    with pytest.raises(pn.PdifError, match="table"):
        pn.viz.plot_study(table)
