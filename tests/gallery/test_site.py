"""The built site, in a browser, on localhost."""

import functools
import os
import re
import runpy
import shutil
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urldefrag

import pytest
from playwright.sync_api import expect, sync_playwright

import zoo

ROOT = Path(__file__).parents[2]
BUILD = runpy.run_path(str(ROOT / "website/build.py"))
DESKTOP, PHONE = 1280, 375
SURVEY = """async () => {
    await document.fonts.ready;
    const prose = document.querySelector("article").cloneNode(true);
    prose.querySelectorAll("pre, code").forEach((x) => x.remove());
    return {
        prose: prose.textContent,
        equations: [...document.querySelectorAll("article math")].map((x) => x.getBoundingClientRect().height),
        fonts: [...document.fonts].filter((x) => x.status === "loaded").length,
        images: [...document.images].filter((x) => !x.naturalWidth).map((x) => x.src),
        links: [...document.querySelectorAll("a[href]")].map((x) => x.href),
        ids: [...document.querySelectorAll("[id]")].map((x) => x.id),
        figure: Math.min(...[...document.querySelectorAll("article img")].map((x) => x.getBoundingClientRect().top)),
        height: document.documentElement.scrollHeight,
        overflow: document.documentElement.scrollWidth - innerWidth,
    };
}"""

# With every fold open, the tables that end beyond the screen or the text's column, and so would have to be scrolled.
WIDE_TABLES = """async () => {
    const folds = [...document.querySelectorAll("article details:not([open])")];
    folds.forEach((x) => (x.open = true));
    await new Promise((done) => setTimeout(() => requestAnimationFrame(done), 20));
    const edge = Math.min(innerWidth, document.querySelector("article").getBoundingClientRect().right) + 1;
    const wide = [...document.querySelectorAll("article table")].filter((x) => {
        return x.getBoundingClientRect().left + Math.max(x.scrollWidth, x.offsetWidth) > edge;
    });
    folds.forEach((x) => (x.open = false));
    return wide.map((x) => x.textContent.trim().replace(/\\s+/g, " ").slice(0, 60));
}"""


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium")):
        (pytest.fail if os.environ.get("ZOO_REQUIRE_BROWSER") else pytest.skip)("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def site(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    assert BUILD["build"](folder, run=False) == 0
    with ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Quiet, directory=folder / "site")) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", folder / "site"
        server.shutdown()


@pytest.fixture(params=[DESKTOP, PHONE], ids=["desktop", "phone"])
def page(browser, site, request):
    """A tab that fails its test on an outside request, which it never sends, or on any error."""
    context, faults = browser.new_context(viewport={"width": request.param, "height": 800}), []

    def refuse(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    context.route(re.compile(f"^(?!{re.escape(site[0])})"), refuse)
    tab = context.new_page()
    tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
    tab.on("pageerror", lambda error: faults.append(str(error)))
    tab.on("response", lambda response: response.status >= 400 and faults.append(response.url))
    yield tab
    context.close()
    assert faults == []


@pytest.mark.parametrize("page", [DESKTOP], indirect=True)
@pytest.mark.slow
def test_every_page_is_whole_at_both_widths(page, site):
    address, folder = site
    names = [path.relative_to(folder).as_posix() for path in folder.rglob("*.html") if path.name != "404.html"]
    assert {f"gallery/{name}.html" for name in zoo.models().index} <= set(names)
    found = {}
    for name in names:
        page.goto(address + name)
        # Starting from the width that the last page left saves a layout.
        for width in (page.viewport_size["width"], DESKTOP + PHONE - page.viewport_size["width"]):
            page.set_viewport_size({"width": width, "height": 800})
            found[name] = seen = page.evaluate(SURVEY)
            assert seen["images"] == [], name
            assert seen["overflow"] <= 0, (name, width)
            if name.startswith("gallery/"):
                assert 0 < seen["figure"] < 1200, (name, width)
                assert width == PHONE or seen["height"] <= 15_000, name
            assert page.evaluate(WIDE_TABLES) == [], (name, width)
        assert not {"\\", "$", "`"} & set(seen["prose"]), name
        if (source := ROOT / name.replace(".html", ".md")).is_file():
            text = source.read_text("utf-8")
            assert len(seen["equations"]) == text.count("```math") + text.count("`$") - text.count("`$`"), name
            assert not seen["equations"] or (min(seen["equations"]) > 0 and seen["fonts"]), name
    for name, seen in found.items():
        for link in (link for link in seen["links"] if link.startswith(address)):
            target, anchor = urldefrag(link.removeprefix(address))
            target += "index.html" * (not target or target.endswith("/"))
            assert (folder / target).is_file(), (name, link)
            assert not anchor or unquote(anchor) in found[target]["ids"], (name, link)
    assert "zoo.fit.Fit.summary" in found["docs/api.html"]["ids"]
    assert ", default:" not in " ".join(found["docs/api.html"]["prose"].split())


@pytest.mark.slow
def test_filters_agree_with_the_library(page, site):
    page.goto(site[0] + "gallery/index.html")
    chosen = {}
    for name, value in {"species": 2, "time": "discrete", "interaction": "competition", "design": "focal"}.items():
        page.select_option(f"select[name={name}]", str(value))
        chosen[name] = value
        shown = [card.get_attribute("href") for card in page.locator(".zoo-card:visible").all()]
        assert sorted(shown) == sorted(f"{model}.html" for model in zoo.models(**chosen).index)
    page.select_option("select[name=time]", "continuous")
    expect(page.locator(".zoo-count")).to_contain_text("No model")


@pytest.mark.parametrize("page", [DESKTOP], indirect=True)
@pytest.mark.slow
def test_a_page_downloads_as_a_notebook_and_a_program(page, site):
    page.goto(site[0] + "gallery/ricker.html")
    for words, file in {"this page as a notebook": "ricker.ipynb", "its PyMC program": "program.py"}.items():
        with page.expect_download() as download:
            page.get_by_role("link", name=words).click()
        assert Path(download.value.path()).read_bytes() == (ROOT / "gallery/ricker" / file).read_bytes()


@pytest.mark.slow
def test_search_copy_and_dark_mode(page, site):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto(site[0] + "index.html")
    page.locator(".highlight:has-text('import zoo') button").first.click()
    assert page.evaluate("navigator.clipboard.readText()").startswith("import zoo")
    page.get_by_title("Switch to dark mode").click()
    expect(page.locator("body")).to_have_attribute("data-md-color-scheme", "slate")
    page.get_by_role("button", name="Search").click()
    page.get_by_role("combobox", name="Search").fill("redstart")
    page.get_by_role("option").filter(has_text="American redstart").first.click()
    expect(page.locator("h1")).to_contain_text("Gompertz")


def test_an_unknown_command_in_an_equation_stops_the_build():
    with pytest.raises(SystemExit, match=r"a\.md: \\lamda is not known"):
        BUILD["with_mathml"](r"$`\lamda`$", "a.md")
