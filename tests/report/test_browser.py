"""The pages in Chromium, opened as files."""

import io
import re
import shutil

import pytest
from playwright.sync_api import sync_playwright
from pypdf import PdfReader
from test_pages import INPUTS, OUTPUT, case, sales
from varied import varied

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
    assert all(name in tab.inner_text("#responses") for name in INPUTS)
    assert tab.locator("b, img, script").count() == 0
    for width in (1200, 400):
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width


# What cannot be read: anything beyond the window or a box that scrolls, chart text that is small or runs into other
# text, and marks outside their charts.
FAULTS = """() => {
    const box = node => node.getBoundingClientRect(), faults = [];
    const shown = (selector, root = document) => [...root.querySelectorAll(selector)]
        .filter(node => node.checkVisibility() && box(node).width + box(node).height);
    for (const node of shown("main *:not(svg *), .chart text"))
        if (box(node).right > innerWidth + 1 || box(node).left < -1) faults.push(`outside: ${node.outerHTML}`);
    for (const node of shown(".scroll"))
        if (node.scrollWidth > node.clientWidth + 1) faults.push(`scrolls: ${node.innerText}`);
    for (const chart of shown(".chart")) {
        const texts = shown("text", chart), frame = box(chart.parentNode);
        if (texts.length < 4) faults.push(`few labels: ${chart.ariaLabel}`);
        texts.forEach((text, k) => {
            const a = box(text), size = parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a;
            if (size < 11) faults.push(`small: ${text.textContent}`);
            for (const b of texts.slice(0, k).map(box))
                if (a.left < b.right && b.left < a.right && a.top < b.bottom - 3 && b.top < a.bottom - 3)
                    faults.push(`overlaps: ${text.textContent}`);
        });
        for (const a of shown("path", chart).map(box))
            if (a.left < frame.left || a.right > frame.right || a.top < frame.top - 4 || a.bottom > frame.bottom)
                faults.push(`mark outside: ${chart.ariaLabel}`);
    }
    return faults.map(fault => fault.slice(0, 100));
}"""
VIEWS = [(390, "screen"), (1280, "screen"), (673, "print")]  # the last is A4 within its margins


def unreadable(tab, width, media):
    tab.set_viewport_size({"width": width, "height": 800})
    tab.emulate_media(media=media)
    tab.eval_on_selector_all("details", "nodes => nodes.forEach(node => node.open = true)")
    return tab.evaluate(FAULTS)


def test_a_page_can_be_read_on_a_phone_on_a_desk_and_on_paper(tab, show):
    show(sales().to_html())
    assert tab.locator(".chart text").count() > 100
    for view in VIEWS:
        assert unreadable(tab, *view) == []
    assert 2 <= tab.pdf(format="A4").count(b"/Type /Page\n") <= 6
    tab.add_style_tag(content=".autotf .chart text { font-size: 5px }")
    assert unreadable(tab, *VIEWS[0])


@pytest.mark.parametrize("name", ["seatbelts", "weekly", "daily", "hourly", "count", "aggregate"])
def test_each_kind_of_series_can_be_read(tab, show, name):
    show(varied(name).to_html())
    for view in VIEWS:
        assert unreadable(tab, *view) == []
        assert tab.locator("#outlook p").first.bounding_box()["y"] < 160


def test_a_long_table_repeats_its_heading_on_each_sheet(tab, show):
    show(varied("daily").to_html(100))
    sheets = [sheet.extract_text() for sheet in PdfReader(io.BytesIO(tab.pdf(format="A4"))).pages]
    with_rows = [text for text in sheets if re.search(r"Sat 2024-\d\d-\d\d", text)]
    assert len(with_rows) > 2
    assert all("seven days" in " ".join(text.split()) for text in with_rows)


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
