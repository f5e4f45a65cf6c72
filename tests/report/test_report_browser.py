"""The page in a real browser."""

import shutil

import pytest

import aos_simpy as aos

_BROWSERS = ("chromium", "chromium-browser", "google-chrome")
_QUIET = ("background-networking", "component-update", "sync", "quic", "gpu")


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, _BROWSERS)), None)
    if program is None:
        pytest.skip("there is no Chromium on PATH")
    with api.sync_playwright() as playwright:
        flags = [f"--disable-{feature}" for feature in _QUIET]
        launched = playwright.chromium.launch(executable_path=program, args=flags)
        yield launched
        launched.close()


@pytest.mark.parametrize("kind", ["hostile", "swept"])
def test_the_page_is_offline_fits_and_keeps_names_as_text(kind, request, browser, names, tmp_path):
    url = aos.write_report(request.getfixturevalue(kind), tmp_path).as_uri()
    page, requests, complaints = browser.new_page(offline=True), [], []
    page.on("request", lambda sent: requests.append(sent.url))
    page.on("console", lambda message: complaints.append(message.text))  # as of a blocked request
    page.goto(url)
    assert [sent for sent in requests if not sent.startswith("data:")] == [url]
    assert not complaints
    assert page.locator("script").count() == 0
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert widths and all(widths)
    for width in (320, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    if kind == "hostile":
        for title in ("Policies", "Worst sensors"):
            cells = page.get_by_role("region", name=title).locator("td:first-child")
            assert sorted(cells.all_text_contents()) == sorted(names)
        assert page.title().startswith(names[0])
