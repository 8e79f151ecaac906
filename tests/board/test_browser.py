"""The page in Chromium, against the real server."""

import pytest
from playwright.sync_api import expect

from board_server import PATIENCE
from chromium import launched, needs_chromium

pytestmark = needs_chromium
expect.set_options(timeout=1000 * PATIENCE / 5)

MARKUP = '<img src=x onerror=alert(1)></script>{{ 7 * 7 }} &amp; "it"'


@pytest.fixture(scope="module")
def browser():
    with launched() as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Opens a board, and fails the test on a script's fault or a request to anywhere else."""
    pages, faults = [], []

    def visit(board, **context):
        pages.append(page := browser.new_page(**context))
        page.set_default_timeout(1000 * PATIENCE / 5)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda said: "Policy" in said.text and faults.append(said.text))
        page.on("request", lambda sent: sent.url.startswith(board.address) or faults.append(sent))
        page.goto(board.address)
        page.wait_for_selector(".card")
        return page

    yield visit
    for page in pages:
        page.close()
    assert not faults


def group(page, title):
    return page.get_by_role("region", name=title, exact=True)


def card(within, name):
    return within.locator(f'.card:has(.name:text-is("{name}"))')


def middle(locator):
    box = locator.bounding_box()
    return {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}


def test_drag_lock_mend_and_save(start, pupils, visit, table):
    page = visit(start(pupils))
    card(page, "Ann").drag_to(group(page, "Elm").get_by_role("heading"))
    expect(card(group(page, "Elm"), "Ann")).to_contain_text("avoid")
    expect(page.locator("#rules .chip")).to_have_text(["Ann", "Bob", "Ann", "Gus"])
    expect(group(page, "Elm").locator(".size")).to_have_text("5 members")
    expect(group(page, "Ash").locator("dd")).to_have_text("6.00")
    card(page, "Ann").click()
    expect(card(page, "Gus")).to_contain_text("keep apart")
    expect(page.locator(".places button")).to_have_count(2)
    page.get_by_role("button", name="Lock", exact=True).click()
    page.get_by_role("button", name="Mend").click()
    page.wait_for_selector(".moves", timeout=1000 * PATIENCE)
    expect(card(group(page, "Ash"), "Bob")).to_contain_text("→ Elm")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#rules h2")).to_have_text("Every rule is kept")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#saved")).to_have_text("Saved in t.groups.csv")
    saved = table("t.groups.csv")
    assert (saved["group"][:2], saved["locked_group"][:2]) == (["Elm", "Elm"], ["Elm", ""])
    with page.expect_popup() as opened:
        page.get_by_role("link", name="Handouts").click()
    expect(opened.value.locator("#index li").first).to_have_text("Ann Elm")


def test_the_keyboard_does_it_all(start, pupils, visit):
    page = visit(start(pupils))
    page.keyboard.press("/")
    page.keyboard.type("emi")
    expect(page.locator("#found")).to_have_text("in Elm")
    page.keyboard.press("Enter")
    expect(card(page, "Émile")).to_be_focused()
    for key in ("ArrowRight", "ArrowDown", "s"):
        page.keyboard.press(key)
    expect(page.locator("#news")).to_have_text("Swapped Émile and Jon. 1 rule broken: friends.")
    for key in ("Shift+ArrowLeft", "l"):
        page.keyboard.press(key)
    expect(card(group(page, "Ash"), "Jon")).to_contain_text("locked")
    expect(card(page, "Jon")).to_be_focused()
    page.keyboard.press("Shift+ArrowRight")
    expect(page.get_by_role("alert")).to_contain_text("Jon is locked")
    for key in ("Control+z", "Control+z", "Control+z", "Control+y"):
        page.keyboard.press(key)
    expect(page.locator("#news")).to_contain_text("Redone: Swapped")
    expect(card(group(page, "Elm"), "Jon")).not_to_contain_text("locked")


def test_a_finger_drags_and_taps(start, pupils, visit):
    page = visit(start(pupils), has_touch=True, viewport={"width": 820, "height": 1100})
    screen = page.context.new_cdp_session(page)
    for kind, points in [
        ("touchStart", [middle(card(page, "Ann").locator(".grip"))]),
        ("touchMove", [middle(card(page, "Fay"))]),
        ("touchMove", [middle(card(page, "Kim"))]),
        ("touchEnd", []),
    ]:
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    expect(page.locator("#news")).to_contain_text("Swapped Ann and Kim")
    card(page, "Dan").tap()
    page.get_by_role("button", name="Move here, to Elm").tap()
    expect(card(group(page, "Elm"), "Dan")).to_be_visible()
    page.get_by_role("button", name="Swap with…").tap()
    card(page, "Bob").tap()
    expect(card(group(page, "Elm"), "Bob")).to_be_visible()


def test_a_second_tab_a_reload_and_a_dead_server(start, pupils, visit):
    board = start(pupils)
    first, second = visit(board), visit(board)
    card(first, "Ann").drag_to(card(first, "Lee"))
    expect(card(group(second, "Oak"), "Ann")).to_be_visible()
    first.reload()
    expect(card(group(first, "Ash"), "Lee")).to_be_visible()
    board.kill()
    expect(first.get_by_role("alert")).to_contain_text("does not answer")


def test_a_long_search_can_be_stopped(start, visit, table):
    table("t.csv", x=[row * 37 % 101 + row**0.5 for row in range(90)], now=list("ABC") * 30)
    board = start("t.csv --labels now --diverse x --set loss.spread=true --time-limit 3600")
    page, before = visit(board), board.get()["labels"]
    page.get_by_role("button", name="Split again").click()
    page.wait_for_selector("progress[value]", timeout=1000 * PATIENCE)
    page.get_by_role("button", name="Stop").click()
    page.wait_for_selector(".moves li", timeout=1000 * PATIENCE)
    page.get_by_role("button", name="Discard").click()
    expect(page.locator("#search")).to_be_hidden()
    assert board.get()["labels"] == before


def test_users_text_stays_text(start, visit, table):
    names = [MARKUP, "B", "C", "D"]
    table("t.csv", name=names, now=[MARKUP, MARKUP, "z", "z"], t=list("aabb"), **{MARKUP: names})
    page = visit(start(f"t.csv --labels now --id name --apart t --show '{MARKUP}'"))
    page.locator('[data-row="0"]').click()
    expect(page.locator("#selection dt").first).to_have_text(MARKUP)
    expect(page.locator("#selection h2")).to_have_text(f"{MARKUP}, in {MARKUP}")
    expect(page.locator("#rules")).to_contain_text(MARKUP)
    assert page.locator("img").count() == 0
