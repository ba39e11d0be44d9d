"""The built manual, in a browser."""

from pathlib import Path

import pytest
from browser import chromium

SITE = Path(__file__).parents[2] / "site"
FAULTS = """() => ({
    too_wide: document.documentElement.scrollWidth > innerWidth,
    broken_images: [...document.images].filter(image => !image.naturalWidth).map(image => image.src),
    raw_formulas: [...document.querySelectorAll("article p")].map(p => p.innerText).find(text => text.includes("$")),
})"""


@pytest.mark.skipif(not SITE.exists(), reason="`make docs` has not been run")
def test_every_page_fits_a_phone_and_is_whole_without_the_network():
    pages = [path for path in SITE.rglob("*.html") if "_static" not in path.parts]
    assert SITE / "tutorials/paper.html" in pages
    faults = []
    with chromium() as browser:
        tab = browser.new_page(viewport={"width": 375, "height": 700})
        tab.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
        tab.on("pageerror", lambda error: faults.append(str(error)))
        for path in pages:
            tab.goto(path.as_uri())
            faults += [(path.name, name, found) for name, found in tab.evaluate(FAULTS).items() if found]
    assert not faults


CUT = """[...document.querySelectorAll("article *")]
    .filter(part => part.scrollWidth > part.clientWidth + 2 && getComputedStyle(part).overflowX !== "visible")
    .map(part => part.innerText.slice(0, 40))"""


@pytest.mark.skipif(not SITE.exists(), reason="`make docs` has not been run")
def test_nothing_is_cut_on_a_laptop_and_the_commands_have_contents():
    with chromium() as browser:
        tab = browser.new_page(viewport={"width": 1280, "height": 800})
        for path in SITE.rglob("*.html"):
            tab.goto(path.as_uri())
            assert tab.evaluate(CUT) == [], path.name
        tab.goto((SITE / "reference/commands.html").as_uri())
        tab.click(".bd-sidebar-secondary >> text=rankstage fill")
        assert tab.inner_text(":target > h2").startswith("rankstage fill")
