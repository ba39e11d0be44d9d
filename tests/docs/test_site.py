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
