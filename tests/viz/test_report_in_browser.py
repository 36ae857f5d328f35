import io
import os
import re
import shutil
import unicodedata
from pathlib import Path

import numpy as np
import pytest

import pdif_neuro as pn
from pdif_neuro.results.findings import Finding, finding_table, store_findings
from pdif_neuro.viz.report import limits
from tests.results.curation_cases import CASES, PAIRS, Refused, texts, with_cast

pytestmark = pytest.mark.whole_product

BROWSER_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
MARKUP = "</script><img src=x onerror=document.title='run'>{{ 1 }}<!--"


FORMATS = Path(__file__).parents[1] / "formats"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    flags = BROWSER_FLAGS + ["--no-sandbox"] * (os.geteuid() == 0)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def page(browser):
    tab = browser.new_context(offline=True).new_page()
    tab.set_default_timeout(60_000)  # only against a hang
    return tab


@pytest.fixture
def show(page, write):
    """Open a result's report. A script error, or a request for any other file, fails the test."""
    errors, requests = [], []

    def on_error(error):
        errors.append(error)

    def on_request(request):
        requests.append(request.url)

    def opened(result, width=1280):
        page.set_viewport_size({"width": width, "height": 720})
        page.goto(write(result).as_uri())
        assert not errors
        return page

    page.on("pageerror", on_error)
    page.on("request", on_request)
    yield opened
    page.emulate_media(media="null")
    page.evaluate("localStorage.clear()")
    page.goto("about:blank")
    page.remove_listener("pageerror", on_error)
    page.remove_listener("request", on_request)
    assert not errors
    assert all(
        url.startswith(("data:", "blob:", "about:")) or url.endswith(".html") for url in requests
    )


@pytest.fixture(scope="module")
def one(result):
    """A single condition, with more edges than a page of the table holds."""
    return result.sel(condition=["a"])


def column(page, heading, table="#pairs"):
    index = page.locator(f"{table} th").all_text_contents().index(heading)
    cells = page.locator(f"{table} td:nth-child({index + 1})")
    return cells.evaluate_all("cells => cells.map(cell => cell.firstChild?.textContent ?? '')")


def listed(page, table="#pairs"):
    ends = (column(page, heading, table) for heading in ("Source", "Target"))
    return [f"{source} → {target}" for source, target in zip(*ends, strict=True)]


def arrows(table):
    return [f"{s} → {t}" for s, t in zip(table["source"], table["target"], strict=True)]


def explained(page):
    return page.text_content("#evidence h3")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def click_row(page, number):
    page.locator("#pairs tbody tr").nth(number).click()


def saved(page, folder):
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(folder / "decisions.csv")
    return folder / "decisions.csv"


def load(page, content):
    page.evaluate("notify(null)")
    page.set_input_files("#file", {"name": "d.csv", "mimeType": "text/csv", "buffer": content})
    return page.text_content("#notice p")


def renamed(result, ids):
    """Give the units other ids, also where the evidence refers to them."""
    ids = np.asarray(ids)
    ends = {f"evidence_{end}": result[f"evidence_{end}"] for end in ("source", "target")}
    ends = {name: ("edge", ids[units.values]) for name, units in ends.items()}
    return result.assign_coords(source=ids, target=ids, unit=ids, **ends)


def enlarged(result, n_units, choose_edges):
    """Repeat a result's units, and call the pairs of a (source, target) mask."""
    units, ids = np.arange(n_units) % 12, np.arange(n_units)
    large = result.isel(source=units, target=units, unit=units)
    large = large.assign_coords(source=ids, target=ids, unit=ids)
    large = large.assign(unit_area=large["unit_area"].copy(data=np.full(n_units, "A", object)))
    score = np.random.default_rng(0).random((n_units, n_units))
    called = choose_edges(score) & ~np.eye(n_units, dtype=bool)
    values = {"connected": called, "verdict": np.where(called, 1, 2), "score": score}
    values |= {
        "q_value": 1.0 - called,
        "p_value": 1.0 - called,
        "sign": np.where(score > 0.5, 1, -1),
    }
    for name in large.data_vars:
        if (own := values.get(name.removeprefix("pooled_"))) is not None:
            large[name].values[...] = own
    return large


def point_at(page, row, column, n_units):
    frame = page.locator("#call-matrix .frame")
    frame.scroll_into_view_if_needed()
    box = frame.evaluate("frame => frame.getBoundingClientRect().toJSON()")
    step = box["width"] / n_units
    page.mouse.move(box["x"] + step * (column + 0.5), box["y"] + step * (row + 0.5))
    return page.text_content("#call-matrix .tip strong")


def test_decisions_go_from_key_press_to_curated_result(show, doubted, pdif, tmp_path):
    one = doubted.sel(condition=["a"])
    page, table = show(one), pn.edges(one)
    click_row(page, 0)
    press(page, "a", "n")
    page.keyboard.type('=rare, "odd" shape')
    press(page, "Enter", "r", "r", "k", "u", "Control+a")
    page.check("#list [value=near_misses]")
    added = explained(page)
    page.click("#accept")
    page.reload()
    assert page.text_content("#tally") == "2 accepted, 1 rejected"
    page.check("#list [value=edges]")
    assert explained(page) == added
    page.click("#previous")
    assert column(page, "Decision")[:3] == ["✓", "✗", ""]

    pn.save(one, tmp_path / "result.nc")
    done = pdif("curate", tmp_path / "result.nc", saved(page, tmp_path), "-o", tmp_path / "out")
    assert done.code == 0
    curated = pn.load(tmp_path / "out")
    assert set(arrows(pn.edges(curated))) == {added, *arrows(table.drop(1))}
    assert '=rare, "odd" shape' in pn.edges(curated, all_pairs=True)["note"].tolist()
    assert b"\"'=rare" in (tmp_path / "decisions.csv").read_bytes()

    page = show(curated)
    assert "1 edge that the rule had called was removed, and 1 " in page.text_content("#methods")
    click_row(page, 1)
    press(page, "u")
    again = pn.curate(curated, saved(page, tmp_path))
    assert set(arrows(pn.edges(again))) == {added, *arrows(table)}


def test_the_page_and_python_agree_on_where_a_decision_holds(show, doubted, tmp_path):
    page = show(doubted)
    assert listed(page) == arrows(pn.edges(doubted, pooled=True))[:15]
    click_row(page, 0)
    press(page, "r")  # pooled, and so everywhere
    page.select_option("#condition", label="a")
    page.select_option("#decided", "undecided")
    page.click("#reject")  # in a alone
    page.check("#everywhere")
    page.check("#list [value=sorting_errors]")
    page.click("#accept")
    curated = pn.curate(doubted, saved(page, tmp_path))
    changed = (curated["connected"] != doubted["connected"]).sum(["source", "target"])
    assert changed.values.tolist() == [3, 2]
    page.select_option("#decided", "")
    page.check("#list [value=edges]")
    for index, name in enumerate(["pooled_connected", "connected", "connected"]):
        page.select_option("#condition", index=index)
        calls = curated[name].values[index - 1] if index else curated[name].values
        marks = page.locator("#call-matrix .mark").evaluate_all(
            "paths => paths.map(path => path.getAttribute('d')).join('')"
        )
        assert marks.count("M") == calls.sum()


def decisions(page):
    return column(page, "Decision")


def test_the_page_follows_the_rules_of_curate(show, result, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_MATRIX_CELLS", 108)  # blocks, as in a large result
    cast = with_cast(result)
    page = show(cast)
    # For each network in turn: whether it lists a pair, and its number of edges.
    look = """(arrow) => [0, 1, 2].map((index) => {
        Object.assign(byId("search"), { value: arrow });
        byId("condition").selectedIndex = index;
        document.querySelector("#list [value=all]").checked = true;
        byId("condition").oninput();
        const marks = [...document.querySelectorAll("#call-matrix .mark")];
        const nEdges = marks.map((path) => path.getAttribute("d")).join("").split("M").length - 1;
        return [byId("pairs").tBodies[0].rows.length, nEdges];
    })"""
    for case, (files, expected) in CASES.items():
        *_, notice = (load(page, text.encode()) for text in texts(files, cast))
        if isinstance(expected, Refused):
            assert "was not loaded" in notice and expected.page in notice, case
            assert page.text_content("#tally") == "No decision yet"
            continue
        calls = np.array([cast["pooled_connected"], *cast["connected"]])
        for part, own in expected.items():
            calls[:, *PAIRS[part]] = [call == "1" for call in own]
        n_listed, n_edges = np.transpose(page.evaluate(look, "{} -> {}".format(*PAIRS[part])))
        assert n_listed.all() and n_edges.tolist() == calls.sum(axis=(1, 2)).tolist(), case
        if page.is_enabled("#save"):
            curated = pn.curate(cast, saved(page, tmp_path))
            assert np.array_equal([curated["pooled_connected"], *curated["connected"]], calls), case
            page.evaluate("byId('clear').click()")


def test_undo_and_notes_go_to_the_pair_just_decided(show, one):
    page, edges = show(one), arrows(pn.edges(one))
    click_row(page, 1)
    press(page, "a")
    click_row(page, 0)
    press(page, "r", "u")
    assert decisions(page)[:3] == ["", "✓", ""] and explained(page) == edges[0]
    press(page, "r", "r", "u")  # which brings back the decision that R had replaced
    assert decisions(page)[:3] == ["✗", "✓", ""]
    press(page, "u")
    assert decisions(page)[:3] == ["", "✓", ""]

    page.select_option("#decided", "undecided")  # where a decided pair leaves the list
    click_row(page, 0)
    press(page, "r", "n")
    assert explained(page) == edges[0]
    page.keyboard.type("drift")
    press(page, "Enter")
    assert explained(page) == edges[2]
    page.dblclick("#reject")
    page.select_option("#decided", "")
    assert decisions(page)[:4] == ["✗", "✓", "✗", ""]
    assert page.text_content("#pairs tbody tr:first-child .note") == "drift"


def test_a_loaded_file_counts_its_conflicts_and_can_be_taken_back(show, one):
    page, table = show(one), pn.edges(one)
    click_row(page, 0)
    press(page, "a", "n", "m", "Enter", "a")
    theirs = table.loc[:2, ["source", "target"]].assign(
        decision=["reject", "accept", "reject"], note=["t", "", ""], condition="a"
    )

    def state():
        return decisions(page)[:3], page.locator("#pairs .note").all_text_contents()

    mine = state()
    assert "1 conflict with" in load(page, theirs.to_csv(index=False).encode())
    assert state() == (["✗", "✓", "✗"], ["m | t"])
    page.click("text=Keep mine")
    assert state() == (["✓", "✓", "✗"], ["m | t"])
    page.click("text=Undo Load")
    assert state() == mine == (["✓", "✓", ""], ["m"])
    page.click("#clear")
    assert page.text_content("#tally") == "No decision yet"
    page.reload()
    page.click("#way-back")
    assert state() == mine


def test_a_decision_for_all_conditions_replaces_this_ones(show, result, tmp_path):
    page, edge = show(result), pn.edges(result).loc[0, ["source", "target"]].to_dict()
    page.select_option("#condition", label="a")
    page.fill("#search", "{source} -> {target}".format(**edge))
    page.press("#condition", "a")  # with which the name of the pooled network begins
    assert page.input_value("#condition") == "1" and decisions(page) == ["✓"]
    page.check("#everywhere")
    page.click("#reject")
    assert decisions(page) == ["✗"]
    assert not pn.curate(result, saved(page, tmp_path))["connected"].sel(edge).any()
    notice, name = (page.locator(part).bounding_box() for part in ("#notice p", "#evidence h3"))
    assert notice["y"] > name["y"] + name["height"]


def test_reports_of_other_conditions_share_no_decisions(show, result, tmp_path):
    page = show(result)
    page.click("#reject")
    first = saved(page, tmp_path).read_bytes()
    page = show(result.assign(interval_stop=result["interval_stop"] - 1))
    assert "same spikes with other conditions" in load(page, first)
    assert page.text_content("#tally") == "No decision yet"
    show(result).wait_for_selector("#tally:text('0 accepted, 1 rejected')")


def test_an_accepted_pooled_edge_has_its_sign_in_a_condition(show, result):
    weak, edge = result.copy(deep=True), pn.edges(result, pooled=True).iloc[0]
    in_b = {"condition": "b", "source": edge["source"], "target": edge["target"]}
    for name, value in {
        "connected": 0,
        "verdict": 2,
        "p_value": 1e-3,
        "sign": -edge["sign"],
    }.items():
        weak[name].loc[in_b] = value
    page = show(weak)
    page.click("#accept")
    page.select_option("#condition", label="b")
    n_marks = page.get_attribute("#call-matrix .mark.excitatory", "d").count("M")
    assert n_marks == (pn.edges(weak, condition="b")["sign"] > 0).sum() + (edge["sign"] > 0)


def printed_text(page):
    from pypdf import PdfReader

    text = " ".join(sheet.extract_text() for sheet in PdfReader(io.BytesIO(page.pdf())).pages)
    return " ".join(unicodedata.normalize("NFKC", text).split())


def test_the_top_the_methods_and_the_printout_say_what_they_do_not_count(show, result):
    page, n_edges = show(result), int(result["pooled_connected"].sum())
    assert "Not counted" not in page.inner_text("main")
    page.locator("#reject").scroll_into_view_if_needed()
    place = page.locator("#reject").bounding_box()
    page.click("#reject")
    assert page.locator("#reject").bounding_box() == pytest.approx(place, abs=1)
    press(page, "r")
    note = f"your decisions on 2 pairs, which leave {n_edges - 2} edges in all 2 conditions pooled"
    assert note in page.inner_text("#top") and note in page.locator("#methods p").first.inner_text()
    assert printed_text(page).count(note) == 2


def test_the_printout_holds_every_warning_the_chosen_unit_and_whole_tables(show, result):
    found = [Finding("refractory", (i % 12,), f"finding number {i} ends") for i in range(30)]
    areas = np.array([f"area{letter}" for letter in "ABCDEFGHIJKL"], dtype=object)
    many = store_findings(result, finding_table(found)).assign(unit_area=("unit", areas))
    page = show(many)
    page.select_option("#unit", label="7")
    text = printed_text(page)
    assert all(f"number {i} ends" in text for i in range(30))
    assert "Unit 7" in text and "Its ceiling" in text
    assert "from ↓ to → areaI areaJ areaK areaL" in text
    assert page.locator("details[open]").count() == 0
    page.set_viewport_size({"width": 700, "height": 720})  # A4 within its margins
    page.emulate_media(media="print")
    rights = "tables => tables.map(table => table.getBoundingClientRect().right)"
    assert max(page.locator("table").evaluate_all(rights)) <= 700


def test_focus_and_view_follow_a_jump(show, result):
    page = show(enlarged(result, 24, lambda score: score > 0.8))
    page.locator("#evidence h3 button").first.click()
    assert page.evaluate("document.activeElement.id") == "unit"
    page.click("#to-list")
    press(page, "g")
    page.set_viewport_size({"width": 900, "height": 500})
    page.click("#next")
    card = page.evaluate("document.activeElement.getBoundingClientRect().toJSON()")
    assert page.evaluate("document.activeElement.ariaCurrent") == "true"
    assert 40 < card["top"] < card["bottom"] <= 500


def test_ten_conditions_all_show_at_the_top_and_too_many_areas_are_named(show, result):
    ten = result.isel(condition=[0, 1] * 5).assign_coords(condition=list("abcdefghij"))
    areas = ("unit", np.array([f"A{i}" for i in range(45)], dtype=object))
    page = show(enlarged(ten, 45, lambda score: score > 0.99).assign(unit_area=areas))
    assert page.locator("#top .scroll").evaluate("box => box.scrollHeight <= box.clientHeight")
    assert "45 areas are too many" in page.text_content("#by-areas")
    assert "network_summary" in page.text_content("#by-motifs")


def drawn_heights(path):
    return -np.array(re.findall(r"[\d.]+,([\d.]+)", path.get_attribute("d")), dtype=float)


def test_the_evidence_is_the_selected_pairs_own(show, result):
    selection = result.isel(source=slice(None, 2, -1))
    page = show(selection)
    page.select_option("#zoom", "5")
    click_row(page, 3)
    edge = pn.edges(selection, pooled=True).iloc[3]
    assert explained(page) == f"{edge['source']} → {edge['target']}"
    assert f"efficacy {100 * edge['efficacy']:.2f}%".replace("-", "−") in page.inner_text(
        "#evidence"
    )
    pair = pn.pair_evidence(result, edge["source"], edge["target"], pooled=True)
    pair = pair.isel(fine_lag=(abs(pair["fine_lag"]) - pair["fine_width"] / 2 < 4.9999e-3).values)
    bars = [drawn_heights(path)[1::2] for path in page.locator("#evidence .bars").all()]
    fit = drawn_heights(page.locator("#evidence .fit"))
    names = ["fine_correlogram", "source_autocorrelogram", "target_autocorrelogram"]
    expected = [*map(pair.get, names), pair["fine_baseline"] + pair["fine_effect"]]
    for heights, counts in zip([*bars, fit], expected, strict=True):
        assert np.corrcoef(heights, counts / pair["fine_width"])[0, 1] > 0.9999
    efficacies = result["shared_efficacy"].sel(source=edge["source"], target=edge["target"])
    dots = page.locator("[aria-label^=Efficacy] .dot").all_text_contents()
    shown = [float(text[3:-1].replace("−", "-")) for text in dots]
    assert shown == pytest.approx(100 * efficacies.values, abs=0.02)
    press(page, "-", "-", "-")
    assert page.input_value("#zoom") == "50"
    assert len(drawn_heights(page.locator("#evidence .bars").first)[1::2]) <= 101


def test_the_gallery_shows_sorting_errors_and_takes_decisions(show, doubted):
    page = show(doubted)
    click_row(page, 0)
    press(page, "g", "ArrowRight", "r")
    cards = page.locator("#gallery figure strong").all_text_contents()
    assert cards == arrows(pn.edges(doubted, pooled=True))[:20]
    assert page.locator("#gallery .bars").count() == len(cards)
    assert page.text_content("#gallery .reject strong") == cards[1]
    page.check("#list [value=sorting_errors]")
    assert "duplicate" in page.text_content("#gallery figure")
    assert "Not called. The same spikes" in page.text_content("#evidence")


def test_the_summaries_are_those_of_the_library(show, result):
    placed = result.assign(unit_x=("unit", np.zeros(12)), unit_y=("unit", 30.0 * np.arange(12)))
    page = show(placed)
    for index, condition in enumerate([None, "a", "b"]):
        page.select_option("#condition", index=index)
        bins = pn.distance_summary(placed, condition=condition)
        assert page.locator("#by-distances td:nth-child(2)").all_text_contents() == [
            f"{row.n_connected} of {row.n_pairs}" for row in bins.itertuples()
        ]
        areas = pn.area_summary(placed)
        edges = (
            areas["n_connected"].sel(condition=condition) if index else areas["pooled_n_connected"]
        )
        cells = page.locator("#areas small").all_text_contents()
        assert [int(text.split()[0]) for text in cells] == edges.values.ravel().tolist()
        signs = page.locator("#by-signs tr:nth-child(2) td").all_text_contents()[1:]
        assert signs == [str(bins[f"n_{kind}"].sum()) for kind in ("excitatory", "inhibitory")]
        motifs = pn.network_summary(placed, condition=condition)["observed"].astype(str)
        assert page.locator("#by-motifs td:nth-child(2)").all_text_contents() == motifs.tolist()


def test_decisions_are_loaded_as_text_or_refused_with_the_cause(show, one, tmp_path):
    page = show(one)
    source, target = pn.edges(one).loc[0, ["source", "target"]]
    unclosed = f'source,target,decision\n{source},{target},reject\n1,2,"accept'
    assert "quote is not closed" in load(page, unclosed.encode())
    assert "lacks the column decision" in load(page, b"source,target\n1,2")
    assert "UTF-8" in load(page, b"\x89HDF\xff")
    assert page.text_content("#tally") == "No decision yet"

    note = f"'={MARKUP};\nニューロン"
    text = f'\ufeffSource;target;decision;note\r\n{source};{target};Reject;"\'{note}"\r\n'
    assert "Loaded 1 row" in load(page, text.encode())
    assert page.text_content("#pairs .reject .note") == note
    assert page.locator("img").count() == 0
    assert note in pn.edges(pn.curate(one, saved(page, tmp_path)), all_pairs=True)["note"].tolist()


def test_decisions_reach_other_tabs_and_later_visits(show, one):
    page = show(one)
    other = page.context.new_page()
    other.goto(page.url)
    other.click("#reject")
    other.close()
    page.wait_for_selector("#pairs .reject")
    click_row(page, 1)
    press(page, "a")
    later = page.context.new_page()
    later.goto(page.url)
    later.wait_for_selector("#tally:text('1 accepted, 1 rejected')")
    later.close()


def test_keys_decide_nothing_out_of_sight(show, one):
    page = show(one)
    page.locator("#methods p").first.click()
    press(page, "r")
    page.focus("#search")
    press(page, "a")
    assert page.text_content("#tally") == "No decision yet"


def test_the_table_switches_sorts_and_filters(show, result):
    page, table = show(result), pn.edges(result.sel(condition="b"))
    page.select_option("#condition", label="b")
    assert listed(page) == arrows(table)[:15]
    page.click("#next")
    assert listed(page) == arrows(table)[15:30] != []
    assert explained(page) == listed(page)[0]
    page.click("#pairs th:has-text('Efficacy')")
    assert listed(page) == arrows(table.sort_values("efficacy"))[:15]
    assert explained(page) == listed(page)[0]
    page.click("#pairs th:has-text('Efficacy')")
    assert column(page, "Efficacy (%)")[0] == f"{100 * table['efficacy'].max():.2f}"
    page.fill("#search", "1")
    assert set(listed(page)) == set(arrows(table.query("source == 1 or target == 1")))
    page.fill("#search", arrows(table)[4].replace("→", "->"))
    assert listed(page) == [arrows(table)[4]]
    page.fill("#search", "")
    page.select_option("#sign", "inhibitory")
    assert set(listed(page)) == set(arrows(table[table["sign"] < 0]))


def test_an_unknown_id_gives_a_notice_and_no_other_units_edges(show, one):
    page = show(renamed(one, 1200 + np.arange(12)))
    page.fill("#search", "120")
    assert page.text_content("#no-pairs") == "This result has no unit or area “120”."
    assert listed(page) == []
    assert page.is_hidden("#evidence")


def test_controls_and_table_agree_after_coming_back(show, one, tmp_path):
    page = show(one)
    page.select_option("#sign", "inhibitory")
    page.fill("#search", "C")
    before = listed(page)
    (tmp_path / "other.html").write_text("<p>elsewhere")
    page.goto((tmp_path / "other.html").as_uri())
    page.go_back()
    assert (page.input_value("#sign"), page.input_value("#search")) == ("inhibitory", "C")
    assert listed(page) == before != arrows(pn.edges(one))[:15]


@pytest.mark.parametrize("width", [900, 700])
def test_down_keeps_the_row_in_view_and_turns_the_page(show, one, width):
    page = show(one, width)
    click_row(page, 0)
    for arrow in arrows(pn.edges(one))[1:17]:
        press(page, "ArrowDown")
        top, bottom, heading = page.evaluate(
            """() => {
                const { top, bottom } = document.activeElement.getBoundingClientRect();
                return [top, bottom, document.querySelector("#evidence h3").textContent];
            }"""
        )
        assert 50 < top < bottom <= 720
        assert heading == arrow
    assert page.text_content("#shown").startswith("16–")


def test_print_holds_all_rows_whole_and_names_the_filter(show, one):
    long = renamed(one, [f"mouse_0412_probe_imec0_shank_3_cluster_{i:05}" for i in range(12)])
    page, table = show(long, 700), pn.edges(long)
    page.evaluate("addEventListener('beforeprint', () => (n = byId('printed').innerText))")
    assert page.pdf().startswith(b"%PDF")
    assert f"Edges: all {len(table)} pairs." in page.evaluate("n")
    assert page.evaluate("n").count("mouse_0412") == 2 * len(table) > 30

    page.select_option("#sign", "excitatory")
    page.emulate_media(media="print")
    assert "that pass the filter (excitatory)" in page.text_content("#printed p")
    assert listed(page, "#printed") == arrows(table[table["sign"] > 0])
    assert page.is_hidden("#pairs")
    assert page.evaluate("document.documentElement.scrollWidth") <= 700


def test_flagged_edges_can_be_listed_and_hidden(show, one):
    flagged = one.assign(artefact=one["score"] == one["score"].max(), indirect=one["sign"] > 1)
    page, edges = show(flagged), arrows(pn.edges(one))
    assert "spike-sorting artefact" in page.text_content("#evidence")
    assert "1 pair as a possible spike-sorting artefact" in page.text_content("#trust")
    assert "Flagged: 1 pair" in page.text_content("#top")
    assert page.get_attribute("#call-matrix .flagged", "d").count("M") == 1
    page.select_option("#flagged", "yes")
    assert listed(page) == edges[:1]
    page.select_option("#flagged", "no")
    assert listed(page) == edges[1:16]


@pytest.mark.parametrize("width", [360, 1280])
def test_24_conditions_need_no_sideways_scrolling(show, result, width):
    names = [f"drifting_gratings_at_{15 * i}_degrees" for i in range(24)]
    page = show(result.isel(condition=[0, 1] * 12).assign_coords(condition=names), width)
    page.select_option("#condition", label=names[-1])
    assert page.text_content("#inspector .where") == f"in {names[-1]}"
    for part in ("html", "#toolbar nav"):
        assert page.locator(part).evaluate("part => part.scrollWidth") <= width


@pytest.mark.parametrize("pattern", ["hippocampus_{}", "dorsal_hippocampus_{}_stratum_pyramidale"])
def test_similar_areas_get_distinct_labels(show, one, pattern):
    areas = np.array([pattern.format(side) for side in ("left", "right")] * 6, dtype=object)
    page = show(one.assign(unit_area=one["unit_area"].copy(data=areas)))
    for labels in ("#call-matrix text", "#graph .area"):
        texts = page.locator(labels).evaluate_all("all => all.map(t => t.firstChild.textContent)")
        assert len({text for text in texts if text.startswith(pattern[:4])}) == 2


def test_copied_references_are_numbered(show, one):
    copied = show(one).evaluate(
        "getSelection().selectAllChildren(byId('methods')), getSelection().toString()"
    )
    assert re.search(r"\n\[1\] Kai Chen.*year and venue are not known", copied)
    cited, given = (re.findall(rf"{start}\[(\d)\]", copied) for start in (" ", "\n"))
    assert sorted(set(cited)) == given


def test_the_matrix_has_sources_in_rows_and_opens_an_edge(show, one):
    block = one.isel(target=slice(None, None, -1)).drop_vars("unit_area")
    page, edge = show(block), pn.edges(one).iloc[[17]]
    assert point_at(page, edge["source"].item(), 11 - edge["target"].item(), 12) == arrows(edge)[0]
    page.mouse.down()
    page.mouse.up()
    assert explained(page) == arrows(edge)[0] == listed(page)[2]
    n_marks = page.get_attribute("#call-matrix .mark.inhibitory", "d").count("M")
    assert n_marks == (pn.edges(one)["sign"] < 0).sum()


@pytest.mark.parametrize("n_units", [401, 1000])
def test_a_mark_in_a_large_matrix_names_its_edge(show, one, n_units):
    called = np.zeros((n_units, n_units), dtype=bool)
    called[[30, 200, 350, 100, 100], [330, 20, 60, 200, 201]] = True
    page = show(enlarged(one, n_units, lambda _: called))
    assert point_at(page, 3, 7, 9) == "100 → 330"  # at first, only the units with an edge
    page.uncheck("#compact")
    half_mark = 2 * n_units / 480
    for source, target in [(30, 330), (200, 20), (350, 60)]:
        for down, right in [(-1, -1), (1, 1), (0, 0), (1, -1)]:
            place = source + down * half_mark, target + right * half_mark
            assert point_at(page, *place, n_units) == f"{source} → {target}"
    point_at(page, 100, 200, n_units)
    assert "1 more here" in page.text_content("#call-matrix .tip")

    first = point_at(page, 85, 185, n_units)
    page.mouse.down()
    last = point_at(page, 115, 215, n_units)
    page.mouse.up()
    (top, left), (bottom, right) = (map(int, arrow.split(" → ")) for arrow in (first, last))
    side = bottom - top + 1
    for target in (200, 201, 203):
        place = (target - left + 0.5) * side / (right - left + 1) - 0.5
        assert point_at(page, 100 - top, place, side) == f"100 → {target}"


def test_a_units_view_lists_marks_and_maps_its_edges(show, one):
    depth = ("unit", 100.0 * np.arange(12), {"column": "probe_y"})
    names = ("unit", np.array([f"c{i}" for i in range(12)], dtype=object), {"column": "unit_name"})
    page, table = show(one.assign(unit_probe_y=depth, unit_unit_name=names)), pn.edges(one)
    unit = table["source"][0]
    assert explained(page) == listed(page)[0]
    assert explained(page).startswith(f"{unit} (name c{unit}) → ")
    page.locator("#evidence h3 button").first.click()
    for part, own, other in (("inputs", "target", "source"), ("outputs", "source", "target")):
        chips = page.locator(f"#unit-{part} button").all_text_contents()
        assert [int(text.split()[0]) for text in chips] == table[other][table[own] == unit].tolist()
    assert page.get_attribute("#call-matrix .band", "d").count("M") == 2
    heights = page.locator("#unit-map .unit").evaluate_all(
        "dots => dots.map(dot => [parseInt(dot.textContent), -dot.cy.baseVal.value])"
    )
    assert np.corrcoef(np.transpose(heights))[0, 1] > 0.9999
    assert page.text_content("#unit-map .unit.chosen").startswith(f"{unit} ")
    assert page.text_content("#unit-map .key").startswith("chosen unit")
    page.fill("#search", f"c{unit}")
    assert len(listed(page)) == len(table.query("source == @unit or target == @unit"))


def test_a_mixture_result_is_explained_without_correlograms(show, mixture_result):
    page = show(mixture_result)
    assert listed(page)[0] == arrows(pn.edges(mixture_result))[0]
    assert "keeps no correlograms" in page.text_content("#evidence")
    assert page.is_hidden("#sign")


def test_a_result_of_format_1_shows_its_edges_and_correlograms(show):
    old = pn.load(FORMATS / "result-1.nc")
    page = show(old)
    assert listed(page) == arrows(pn.edges(old.isel(condition=0)))
    assert page.locator("#evidence .bars").count() == 1
    assert "edited by hand" not in page.inner_text("main")


@pytest.mark.parametrize("times", [[1.0, 5.0], [1.0, 50.0]], ids=["no edge", "no pair"])
@pytest.mark.filterwarnings("ignore::pdif_neuro.PdifWarning")
def test_two_units_without_an_edge(show, times):
    recording = pn.Recording.from_arrays(times, [0, 1], t_start=0, t_stop=60)
    page = show(pn.reconstruct(recording, conditions={"early": (0, 30)}))
    assert page.text_content(".lead").startswith("No pair" if times[1] > 30 else "No ")
    assert page.is_visible("#no-pairs")
    text = page.inner_text("main").lower()
    assert not re.search(
        r"\b(nan|null|undefined|infinity|false\.)\b", re.sub("are nan|empirical null", "", text)
    )


def test_names_stay_text(show, one):
    ids = np.array(["007", MARKUP, "7", "ニューロン", *(f"u{i}" for i in range(8))], dtype=object)
    named = renamed(one, ids).assign_coords(condition=[MARKUP])
    named = named.assign(unit_area=named["unit_area"].copy(data=np.repeat(ids[:2], 6)))
    page = show(named.assign_attrs(input_name=MARKUP, warnings=MARKUP, input_notes=MARKUP))
    assert page.text_content("#condition option") == MARKUP
    assert page.text_content("h1").startswith(MARKUP)
    assert listed(page) == arrows(pn.edges(named))[:15]
    page.select_option("#layout", "gallery")
    page.select_option("#unit", label=MARKUP)
    assert page.locator("img").count() == 0


def test_a_thousand_units_stay_small_and_say_what_is_left_out(show, result, tmp_path):
    large = enlarged(result, 1000, lambda score: score > 2 / 3)
    page = show(large)
    size = (tmp_path / "report.html").stat().st_size
    print(f"1,000 units, {int(large['connected'].sum()):,} edges: {size / 1e6:.1f} MB")
    assert size < 20e6
    n_edges = int(large["connected"][0].sum())
    left_out = re.search(r"weakest ([\d,]+) are not", page.text_content("#list-caption"))[1]
    assert page.text_content("#shown") == f"1–15 of {n_edges - int(left_out.replace(',', '')):,}"
    page.fill("#search", "999")
    assert {"999" in arrow.split(" → ") for arrow in listed(page)} == {True}
    assert page.locator("body *").count() < 5000
