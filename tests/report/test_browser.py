"""The pages in Chromium, opened as files."""

import shutil

import pytest
from playwright.sync_api import sync_playwright
from test_pages import INPUTS, OUTPUT, case, sales

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=[*OFFLINE, "--disable-sync", "--no-first-run"])


@pytest.fixture
def tab(browser):
    """A tab that fails the test on a script error, or if a page loads anything besides itself."""
    tab, faults = browser.new_page(offline=True), []
    tab.on("pageerror", faults.append)
    tab.on("request", lambda request: request.is_navigation_request() or faults.append(request.url))
    tab.on("console", lambda message: message.type != "error" or faults.append(message.text))
    yield tab
    tab.close()
    assert not faults


@pytest.fixture
def show(tab, tmp_path):
    def show(html):
        (tmp_path / "page.html").write_text(html, encoding="utf-8")
        tab.goto((tmp_path / "page.html").as_uri())

    return show


def test_names_stay_text_and_inside_the_window(tab, show):
    show(case("names").to_html())
    assert tab.title() == f"{OUTPUT} · autotf"
    assert tab.inner_text("h1 bdi") == OUTPUT
    assert all(name in tab.inner_text(".words") for name in INPUTS)
    assert tab.locator("b, img, script").count() == 0
    for width in (1200, 400):
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width


def test_every_mark_is_drawn_inside_its_chart_and_the_page_prints(tab, show):
    show(sales().to_html())
    inside = tab.eval_on_selector_all(
        ".chart path, .chart text",
        """marks => marks.map(mark => {
            const box = mark.getBBox(), view = mark.ownerSVGElement.viewBox.baseVal;
            return box.x > 0 && box.y > -4 && box.x + box.width <= view.width && box.y + box.height <= view.height + 2;
        })""",
    )
    assert len(inside) > 100
    assert all(inside)
    assert 2 <= tab.pdf(format="A4").count(b"/Type /Page\n") <= 5


def test_the_notebook_fragment_leaves_its_host_alone(tab, show):
    host = "<!DOCTYPE html><meta charset=utf-8><div id=host><h1>a</h1><p class='ok quiet'>b<table><td>c</table></div>"
    styles = """() => [...document.querySelectorAll('body, #host *')].map(node => {
        const style = getComputedStyle(node);
        return [style.font, style.color, style.background, style.margin, style.padding, style.textAlign];
    })"""
    show(host)
    before = tab.evaluate(styles)
    show(host + sales()._repr_html_())
    assert tab.evaluate(styles) == before
    assert "lifts sales by 4.7" in tab.inner_text(".autotf")
