"""The page in Chromium."""

import pytest

from tests.report.browser import CHROMIUM, DRIVER, show, start_browser
from tests.report.examples import MARKUP, PART, SYMBOL, compiled, page

pytestmark = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="needs chromium and chromedriver")

LAYOUT = """
const box = (selector) => document.querySelector(selector).getBoundingClientRect();
const [mathematics, code] = [box("article .beside > div"), box("article .beside > pre")];
const [above, below] = [...document.querySelector("#problem mfrac").children].map(
    (part) => part.getBoundingClientRect());
const colour = (selector) => getComputedStyle(document.querySelector(selector)).color;
return {
    fits: document.documentElement.scrollWidth <= document.documentElement.clientWidth,
    beside: code.left >= mathematics.right,
    under: code.top >= mathematics.bottom,
    typeset: above.bottom <= below.top,
    highlighted: colour("article pre .k") != colour("article pre"),
    pictures: [...document.images].filter((image) => image.naturalWidth > 0).length,
    links: [...document.links].every((link) => document.querySelector(link.hash)),
    fetched: performance.getEntriesByType("resource").length,
};
"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with start_browser(tmp_path_factory.mktemp("profile")) as started:
        yield started


@pytest.fixture
def opened(browser, tmp_path):
    def open_page(kind, width):
        (tmp_path / "page.html").write_text(page(kind), encoding="utf-8")
        show(browser, tmp_path / "page.html", width)
        return browser

    yield open_page
    assert browser.get_log("browser") == []


@pytest.mark.parametrize("width", [1400, 360])
@pytest.mark.parametrize("kind", ["nonlinear system", "markup"])
def test_layout(opened, kind, width):
    assert opened(kind, width).execute_script(LAYOUT) == {
        "fits": True,
        "beside": width > 1000,
        "under": width < 1000,
        "typeset": True,
        "highlighted": True,
        "pictures": 3,
        "links": True,
        "fetched": 0,
    }


def test_a_users_text_stays_text(opened):
    browser = opened("markup", 1400)
    assert browser.title == browser.find_element("tag name", "h1").text == MARKUP
    assert not browser.find_elements("css selector", "script, i, u, img:not([alt])")
    assert f"on {PART}" in browser.find_element("id", "problem").text
    names = browser.execute_script(
        "return [...document.querySelectorAll('mi')].map(e => e.textContent)"
    )
    assert SYMBOL in names


def test_the_whole_module_unfolds(opened):
    browser = opened("nonlinear system", 1400)
    code = browser.find_element("css selector", "#module pre code")
    assert not code.is_displayed()
    browser.find_element("tag name", "summary").click()
    assert code.is_displayed()
    assert code.get_property("textContent") == compiled("nonlinear system").source
