import shutil
import subprocess

import attrs
import numpy as np
import pytest

import decompose_core as dc
from chromium import launched, needs_chromium
from decompose_report import write_report
from report_jobs import JOBS, job

pytestmark = needs_chromium

MARKUP = '</script></text></pre><b id="bold">{{ 7 * 7 }}</b> &amp; "it\'s" <!--'
IS_IN_VIEW = """node => {
    const box = node.getBoundingClientRect();
    return node.contains(document.elementFromPoint(box.left + 5, box.top + box.height / 2));
}"""


@pytest.fixture(scope="module")
def browser():
    with launched() as browser:
        yield browser


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a report, and fails the test if it logs a fault or asks for anything but itself."""
    path, pages, faults = tmp_path / "page.html", [], []

    def open_report(result, table, *, title=None, **context):
        write_report(result, path, table=table, title=title)
        pages.append(page := browser.new_page(**context))
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda sent: sent.url == path.as_uri() or faults.append(sent.url))
        page.goto(path.as_uri())
        return page

    yield open_report
    for page in pages:
        page.close()
    assert not faults


def crowd(rows, k):
    """Equal leagues of rows in order: row r is in group r // (rows / k)."""
    values = np.arange(rows, dtype=float)
    small = dc.decompose(values, 2)
    even = {"shares": np.full(k, 1 / k), "sizes": np.full(k, rows // k)}
    result = attrs.evolve(small, labels=np.arange(rows) // (rows // k), **even)
    return result, {"name": [f"Zoë{row:06}" for row in range(rows)]}


@pytest.mark.parametrize("name", JOBS)
def test_a_job_fits_a_phone_with_its_picture(visit, name):
    page = visit(*job(name), viewport={"width": 340, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    picture = {"players": ".cut-offs", "pupils": ".means", "towns": ".map"}[name]
    marks = page.locator(f"figure{picture} .marks").first.bounding_box()
    assert marks["width"] > 150 and marks["height"] > 80


@pytest.mark.parametrize(("media", "width"), [("screen", 1100), ("print", 690)])
def test_no_box_hides_a_group_or_a_column(visit, media, width):
    rng = np.random.default_rng(0)
    marks = {f"mark_in_subject_{i}": rng.normal(60, 15, 150).round() for i in range(12)}
    schools = {"school": rng.choice([f"The {i}th Primary School" for i in range(9)], 150)}
    result = dc.decompose(marks, 5, diverse=list(marks), balance=schools, max_steps=1)
    page = visit(result, None, viewport={"width": width, "height": 800})
    page.emulate_media(media=media)
    hidden = (
        "boxes => boxes.map(b => b.scrollHeight - b.clientHeight + b.scrollWidth - b.clientWidth)"
    )
    assert not any(page.locator(".scroll").evaluate_all(hidden))
    assert all(f"mean {name}" in page.locator("#groups").inner_text() for name in marks)


def test_a_member_is_found_and_shown(visit):
    result, cells = job("towns")
    page = visit(result, cells)
    page.get_by_label("Find a member").fill("t417")
    assert page.locator("#found .badge").all_inner_texts() == [f"Group {result.labels[416] + 1}"]
    page.keyboard.press("Enter")
    assert "T417" in page.locator(".chosen").inner_text()
    assert page.locator(".chosen").evaluate(IS_IN_VIEW)
    page.get_by_label("Find a member").fill("41")
    assert "row 41 · T041" in page.locator("#found li").first.inner_text()
    page.get_by_label("Find a member").fill("no such town")
    assert page.locator("#count").inner_text() == "Nobody found."


@pytest.mark.parametrize(("rows", "k"), [(100_000, 4), (20_000, 2_000)])
def test_a_long_list_stays_light_and_searchable(visit, rows, k):
    page = visit(*crowd(rows, k))
    assert page.evaluate("document.querySelectorAll('*').length") < 5_000 + 20 * k
    for row in (rows - 777, 5):
        page.get_by_label("Find a member").fill(f"zoe{row:06}")
        assert page.locator("#found .badge").inner_text() == f"Group {row // (rows // k) + 1}"
        page.locator("#found button").click()
        assert page.locator("mark").inner_text().split() == [str(row + 1), f"Zoë{row:06}"]
        assert page.locator("mark").evaluate(IS_IN_VIEW)


@pytest.mark.parametrize("rows", [6, 10_002])
def test_users_text_stays_text(visit, rows):
    cells = {MARKUP: np.arange(rows, dtype=float)}
    result = dc.decompose(cells, 2)
    if rows < 10:
        result = dc.decompose(cells, 2, balance={MARKUP: [MARKUP, "b"] * 3}, apart=[[0, 1]])
    page = visit(result, {MARKUP: [MARKUP, *map(str, range(1, rows))]}, title=MARKUP)
    page.get_by_label("Find a member").fill("&amp;")
    page.keyboard.press("Enter")
    assert page.title() == page.locator("h1").inner_text() == MARKUP
    assert MARKUP in page.locator("#found").inner_text()
    assert MARKUP in page.locator(".chosen, mark").inner_text()
    assert page.locator("text.axis.x").text_content().startswith(MARKUP[:40])
    assert page.locator("#bold").count() == 0


def test_a_wide_table_shows_its_other_columns_on_request_without_scripts(visit):
    result, cells = job("players")
    wide = {**{f"note{i}": [f"n{i}"] * 240 for i in range(12)}, **cells}
    wide["name"] = [f"Player {row}" for row in range(240)]
    page = visit(result, wide, java_script_enabled=False)
    titles = page.locator("#group-1 thead tr:last-child th:visible")
    assert titles.all_inner_texts() == ["Row", "rating", "name"]
    page.get_by_label("Show all 17 columns").check()
    assert titles.all_inner_texts() == ["Row", *wide]


@pytest.mark.parametrize(("rows", "k"), [(300, 3), (402, 201), (10_002, 2)])
def test_print_has_every_member(visit, rows, k):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed")
    result, cells = crowd(rows, k)
    printed = visit(result, cells).pdf()
    text = subprocess.run(["pdftotext", "-", "-"], input=printed, capture_output=True, check=True)
    sheets = text.stdout.decode().split("\f")
    assert set(cells["name"]) <= set(" ".join(sheets).split())
    assert all("Group" in sheet for sheet in sheets if "Zoë" in sheet)
