"""The pages in Chromium, opened as files."""

import shutil
from dataclasses import replace

import pytest
from playwright.sync_api import sync_playwright
from test_index import MARKUP, run_batch
from test_pages import INPUTS, OUTPUT, case, sales

from autotf.production.index import index_page, write_report
from autotf.production.store import latest_results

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


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_report(run_batch(tmp_path_factory.mktemp("browser") / "results")).index.parent


def names(tab):
    return tab.locator("#rows td:first-child").all_text_contents()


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


def test_from_the_index_to_a_page_and_back(tab, folder):
    tab.goto((folder / "index.html").as_uri())
    assert names(tab)[:2] == ["short", "flat"]
    tab.fill("#search", "CAFE")
    assert names(tab) == [MARKUP]
    assert tab.locator("b").count() == 0
    tab.click("#rows a")
    assert tab.inner_text("h1 bdi") == MARKUP
    tab.go_back()
    assert (tab.input_value("#search"), names(tab)) == ("CAFE", [MARKUP])
    tab.click("#rows a")
    tab.click("nav a")
    tab.click("button[value=failed]")
    assert names(tab) == ["short"]


def test_ten_thousand_series_are_sorted_and_searched_a_screenful_at_a_time(tab, show, folder):
    sound = next(result for result in latest_results(folder) if result.status == "ok")
    pvalues = [None, *(k * 7919 % 10_000 / 10_000 for k in range(1, 10_000))]
    results = [replace(sound, name=f"s{k}", summary=sound.summary | {"ljung_box_p": p}) for k, p in enumerate(pvalues)]
    show(index_page("many", results, (), {}))
    assert tab.inner_text("#count") == "1 to 100 of 10,000"
    tab.click("#next")
    assert names(tab) == [f"s{k}" for k in range(100, 200)]

    rising = [f"s{k}" for k in sorted(range(1, 10_000), key=pvalues.__getitem__)]
    for expected in (rising, rising[::-1]):
        tab.click("th:has-text('Ljung-Box')")
        assert names(tab) == expected[:100]
    tab.click("th:has-text('series')")
    assert names(tab)[8:12] == ["s8", "s9", "s10", "s11"]
    tab.fill("#search", "s999")
    assert names(tab) == ["s999", *(f"s{k}" for k in range(9990, 10_000))]
    tab.fill("#search", "nowhere")
    assert tab.inner_text("#count") == "No series matches."
