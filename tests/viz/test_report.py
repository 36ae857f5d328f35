import html
import json
import os
import re
import shutil
import warnings

import numpy as np
import pytest

import pdif_neuro as pn
from pdif_neuro.viz.report import payload

BROWSER_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
MARKUP = "</script><img src=x onerror=document.title='run'>{{ 1 }}<!--"


@pytest.fixture
def write(tmp_path):
    def written(result):
        pn.viz.write_report(result, tmp_path / "report.html", overwrite=True)
        return tmp_path / "report.html"

    return written


def words(path):
    """The text that a reader sees without scripts."""
    markup = re.sub(r"<(script|style).*?</\1>", "", path.read_text("utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


@pytest.fixture(scope="module")
def page():
    playwright = pytest.importorskip("playwright.sync_api")
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    flags = BROWSER_FLAGS + ["--no-sandbox"] * (os.geteuid() == 0)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        tab = browser.new_page(offline=True)
        tab.set_default_timeout(300_000)  # only against a hang
        yield tab
        browser.close()


@pytest.fixture
def show(page, write):
    """Open a result's report. A script error, or a request for any other file, fails the test."""
    errors, requests = [], []

    def on_error(error):
        errors.append(error)

    def on_request(request):
        requests.append(request.url)

    def opened(result):
        page.goto(write(result).as_uri())
        assert not errors
        return page

    page.on("pageerror", on_error)
    page.on("request", on_request)
    yield opened
    page.remove_listener("pageerror", on_error)
    page.remove_listener("request", on_request)
    assert not errors
    assert all(url.startswith("data:") or url.endswith("/report.html") for url in requests)


def column(page, heading):
    headings = page.locator("#edges th").all_text_contents()
    cells = page.locator(f"#edges td:nth-child({headings.index(heading) + 1})")
    return cells.evaluate_all("cells => cells.map(cell => cell.firstChild.textContent)")


def listed_pairs(page):
    return list(zip(column(page, "Source"), column(page, "Target"), strict=True))


def pairs_of(table):
    return list(zip(table["source"].astype(str), table["target"].astype(str), strict=True))


def pixels(page, matrix):
    """The RGB values of a drawn matrix, (source, target, channel)."""
    read = """async image => {
        const picture = new Image();
        picture.src = image.getAttribute("href");
        await picture.decode();
        const context = new OffscreenCanvas(picture.width, picture.height).getContext("2d");
        context.drawImage(picture, 0, 0);
        const { data } = context.getImageData(0, 0, picture.width, picture.height);
        return [picture.height, [...data]];
    }"""
    height, values = page.locator(f"#{matrix} image").evaluate(read)
    return np.reshape(values, (height, -1, 4))[..., :3]


def enlarged(result, n_units=1000, n_kept=2000):
    """Repeat a result's units, call a third of the pairs, and keep the curves of many."""
    units, ids = np.arange(n_units) % 12, 950_000_000 + np.arange(n_units)
    large = result.isel(source=units, target=units, unit=units, edge=np.zeros(n_kept, dtype=int))
    score = np.random.default_rng(0).random(large["pdif"].shape) * large["pdif"].notnull()
    strongest = np.argpartition(-score.values.reshape(2, -1), n_kept)[:, :n_kept]
    rows, columns = np.divmod(strongest, n_units)
    return large.assign(
        score=score,
        connected=score > 2 / 3,
        evidence_source=(("condition", "edge"), rows),
        evidence_target=(("condition", "edge"), columns),
    ).assign_coords(source=ids, target=ids, unit=ids)


def test_the_top_says_what_was_found_and_by_which_rule(write, result):
    text = words(write(result))
    n_called = int(result["connected"].any("condition").sum())
    assert f"{n_called} of 132 directed pairs ({100 * n_called / 132:.0f}%) are connected" in text
    assert "calls were made by the calibrated test, at a false discovery rate of 5%" in text
    for condition, table in pn.edges(result).groupby("condition"):
        signs = table["sign"]
        assert f"{condition} 450 132 {len(table)} {sum(signs > 0)} {sum(signs < 0)}" in text
    found = pn.consistency(result)
    minimum, chance = float(found["minimum"]), float(found["minimum_chance"])
    assert f"consistency {minimum:.2f} (by chance {chance:.2f})" in text


def test_the_mixture_rule_is_named_and_claims_no_error_rate(write, mixture_result):
    text = words(write(mixture_result))
    assert "calls were made by the paper's mixture rule" in text
    assert "No chance level was computed" in text
    assert "false discovery rate" not in text


def test_methods_are_filled_in_from_the_settings(write, simulation):
    options = {"bin_size": 2e-3, "source_history": 2, "delay": 4e-3, "min_isi": 3e-3}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pn.PdifWarning)
        block = pn.reconstruct(
            simulation.recording, sources=[0, 1, 2], fdr=0.01, chance=False, **options
        )
    text = words(write(block))
    for phrase in (
        "binarised in 2 ms bins",
        "source history of 2 bins, at a delay of 4 ms",
        "within 3 ms",
        "from 3 sources to 12 targets",
        "controlled at 1%",
        "No chance level was computed",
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
    assert "Warning. Unit 3 drifts." in text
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


def test_the_table_switches_sorts_and_filters(show, result):
    page = show(result)
    table = pn.edges(result)
    assert listed_pairs(page) == pairs_of(table[table["condition"] == "a"])[:15]
    page.locator("#switch button").last.click()
    table = table[table["condition"] == "b"]
    assert listed_pairs(page) == pairs_of(table)[:15]
    page.click("#next")
    assert listed_pairs(page) == pairs_of(table)[15:30] != []
    page.click("#edges th:has-text('Efficacy')")
    assert listed_pairs(page) == pairs_of(table.sort_values("efficacy"))[:15]
    page.click("#edges th:has-text('Efficacy')")
    assert column(page, "Efficacy (%)")[0] == f"{100 * table['efficacy'].max():.2f}"
    page.fill("#search", "1")
    assert set(listed_pairs(page)) == set(pairs_of(table.query("source == 1 or target == 1")))
    page.fill("#search", "")
    page.select_option("#sign", "-1")
    assert set(listed_pairs(page)) == set(pairs_of(table.query("efficacy < 0")))
    page.fill("#search", "nothing")
    assert page.text_content("#shown") == "No edge matches the filter."


@pytest.mark.parametrize("sources", [slice(None), slice(None, 2, -1)])
def test_a_click_draws_that_edges_correlogram(show, result, sources):
    selection = result.isel(source=sources)
    page = show(selection)
    page.locator("#edges tbody tr").nth(3).click()
    source, target = pn.edges(selection).iloc[3][["source", "target"]]
    assert page.text_content("#evidence h3") == f"{source} → {target}"
    outline = page.get_attribute("#evidence .bars", "d")
    heights = -np.array(re.findall(r"L[\d.]+,([\d.]+)", outline)[::2], dtype=float)
    counts = pn.pair_evidence(result, source, target, condition="a")["correlogram"]
    assert np.corrcoef(heights, counts)[0, 1] > 0.9999


def test_the_matrices_have_sources_in_rows(show, result):
    block = result.isel(condition=1, target=slice(2, None))
    page = show(block)
    red, _, blue = np.moveaxis(pixels(page, "call-matrix"), -1, 0)
    np.testing.assert_array_equal(
        np.sign(red - blue) * (abs(red - blue) > 99), block["sign"].where(block["connected"], 0)
    )
    green = np.where(block["pdif"].isnull(), 0, pixels(page, "pdif-matrix")[..., 1])
    assert green.flat[np.nanargmax(block["pdif"])] == green.max()
    assert page.is_hidden("#switch")


def test_the_pointer_names_a_cells_units(show, result):
    image = show(result.isel(target=slice(2, None))).locator("#call-matrix image")
    box = image.bounding_box()
    image.hover(position={"x": box["width"] * 1.5 / 10, "y": box["height"] * 7.5 / 12})
    assert image.text_content() == "7 → 3"


def test_flagged_edges_are_marked_and_can_be_hidden(show, result):
    part = result.isel(condition=0)
    flagged = part.assign(artefact=part["score"] == part["score"].max(), indirect=part["sign"] < 0)
    page = show(flagged)
    assert "spike-sorting artefact" in page.text_content("#evidence")
    assert "1 pair as a possible spike-sorting artefact" in page.text_content("#trust")
    page.check("#unflagged")
    assert listed_pairs(page) == pairs_of(pn.edges(part)[1:].query("efficacy > 0"))[:15]


def test_a_mixture_result_is_explained_without_correlograms(show, mixture_result):
    page = show(mixture_result)
    assert listed_pairs(page)[0] == pairs_of(pn.edges(mixture_result))[0]
    assert "keeps no correlograms" in page.text_content("#evidence")
    assert page.is_hidden("#sign")


@pytest.mark.parametrize("times", [[1.0, 5.0], [1.0, 50.0]], ids=["no edge", "no pair"])
def test_two_units_without_an_edge(show, times):
    recording = pn.Recording.from_arrays(times, [0, 1], t_start=0, t_stop=60)
    with pytest.warns(pn.PdifWarning):
        page = show(pn.reconstruct(recording, conditions={"early": (0, 30)}))
    assert page.text_content(".lead").startswith("No edge" if times[1] < 30 else "No pair")
    assert page.is_visible("#no-edges")
    assert not re.search(
        r"\b(nan|null|undefined|infinity)\b", page.inner_text("main").lower().replace("are nan", "")
    )


def test_names_stay_text(show, result):
    ids = np.array(["007", MARKUP, "7", "ニューロン", *(f"u{i}" for i in range(8))], dtype=object)
    renamed = result.assign_coords(source=ids, target=ids, unit=ids, condition=[MARKUP, "1.0"])
    renamed = renamed.assign(unit_area=renamed["unit_area"].copy(data=np.repeat(ids[:2], 6)))
    page = show(renamed.assign_attrs(input_name=MARKUP, warnings=MARKUP, input_notes=MARKUP))
    assert page.locator("#switch button").all_text_contents() == [MARKUP, "1.0"]
    assert page.text_content("h1") == MARKUP
    assert listed_pairs(page) == pairs_of(pn.edges(renamed.isel(condition=0)))[:15]
    assert {"007", MARKUP} <= set(np.ravel(listed_pairs(page)))
    assert page.locator("img").count() == 0


def test_a_phone_needs_no_sideways_scrolling(show, result):
    page = show(result)
    page.set_viewport_size({"width": 360, "height": 700})
    width = page.evaluate("document.documentElement.scrollWidth")
    page.set_viewport_size({"width": 1280, "height": 720})
    assert width <= 360


def test_a_thousand_units_stay_small_and_say_what_is_left_out(show, result, tmp_path):
    large = enlarged(result)
    page = show(large)
    size = (tmp_path / "report.html").stat().st_size
    print(f"1,000 units, {int(large['connected'].sum()):,} edges: {size / 1e6:.1f} MB")
    assert size < 20e6
    assert page.locator("#evidence svg").count() == 2
    page.click("#edges th:has-text('#')")
    page.locator("#edges tbody tr").first.click()
    assert "strongest edges only" in page.text_content("#evidence")
    n_edges = int(large["connected"][0].sum())
    assert f"strongest {payload.MAX_ROWS // 2:,} of {n_edges:,} edges" in page.text_content("#cut")
    assert "3 × 3 pairs" in page.text_content("#matrix-caption")
    page.fill("#search", "950000999")
    assert {"950000999" in pair for pair in listed_pairs(page)} == {True}
    assert page.locator("body *").count() < 2000


def test_limits_are_shared_between_conditions():
    assert payload._share(100, np.array([500, 10, 0, 60])).tolist() == [45, 10, 0, 45]
