"""The interactive page, in a real browser."""

import math
import shutil

import pytest
from known_models import ROSENZWEIG, rotating

import bifurc

HOSTILE = "</script><script>window.ran = 1</script><img src=x onerror='window.ran = 1'> {{data}} $x$"
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="needs Chromium on the PATH")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=BROWSER, args=quiet)


@pytest.fixture
def page(browser):
    """It is offline, and a test fails if the page asks for anything or raises an error."""
    context, faults = browser.new_context(offline=True, viewport={"width": 1200, "height": 800}), []
    page = context.new_page()
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda request: request.url.startswith("file:") or faults.append(request.url))
    yield page
    context.close()
    assert faults == []


def show(page, diagram, path, **options):
    diagram.explore(path, **options)
    page.goto(path.as_uri())
    page.wait_for_selector("#diagram .nsewdrag", state="attached")


def pixel(page, x, y):
    box = page.locator("#diagram .nsewdrag").bounding_box()
    (left, right), (bottom, top) = ranges(page)
    return box["x"] + box["width"] * (x - left) / (right - left), box["y"] + box["height"] * (top - y) / (
        top - bottom
    )


def ranges(page):
    return page.evaluate("[plot.layout.xaxis.range, plot.layout.yaxis.range]")


def point_at(page, x, y, expected):
    page.mouse.move(*pixel(page, x, y), steps=3)
    page.locator("#about", has_text=expected).wait_for(timeout=30_000)


def test_pointing_choosing_axes_and_zooming(page, tmp_path):
    """The cycles are circles of radius sqrt(p), whose multiplier is exp(-4 pi p)."""
    show(page, bifurc.diagram(rotating("p - rr", p=-0.5), {"p": (-1, 1)}), tmp_path / "page.html")
    point_at(page, -0.5, 0, "stable equilibria")
    spectrum = page.evaluate("byId('spectrum').data[0]")
    assert sorted(spectrum["y"]) == pytest.approx([-1, 1]) and -0.7 < spectrum["x"][0] < -0.3
    point_at(page, 0.64, 0.8, "stable cycles")
    p, orbit = (
        float(page.inner_text("#about").split("p = ")[1].split(",")[0]),
        page.evaluate("byId('orbit').data[0]"),
    )
    assert (max(orbit["x"]), max(orbit["y"])) == pytest.approx((2 * math.pi, math.sqrt(p)), rel=1e-2)
    assert page.evaluate("byId('spectrum').data[0].x[0]") == pytest.approx(
        math.exp(-4 * math.pi * p), rel=1e-2
    )
    point_at(page, 0, 0, "H1: supercritical Hopf")
    point_at(page, -0.5, 0.6, "regime1")
    page.select_option("#y", "rr")
    point_at(page, 0.64, 0.64, "stable cycles")
    page.mouse.move(*pixel(page, -0.8, 0.8))
    page.mouse.down()
    page.mouse.move(*pixel(page, -0.2, 0.4), steps=4)
    page.mouse.up()
    assert ranges(page)[0] == pytest.approx([-0.8, -0.2], abs=0.02)


def test_a_quick_move_off_a_point_shows_where_the_pointer_stops(page, tmp_path):
    """Plotly puts off a move that follows another at once, and so tells of leaving the point after the last."""
    show(page, bifurc.diagram(rotating("p - rr", p=-0.5), {"p": (-1, 1)}), tmp_path / "page.html")
    point_at(page, 0, 0, "H1")
    page.evaluate(
        """(places) => places.forEach(([clientX, clientY]) => plot.querySelector(".nsewdrag")
            .dispatchEvent(new MouseEvent("mousemove", {clientX, clientY, bubbles: true})))""",
        [pixel(page, 0, 0), pixel(page, -0.5, 0.6)],
    )
    page.wait_for_function("() => pointedAt === null")
    assert "regime1" in page.inner_text("#about")


def test_pointing_at_a_region_in_a_notebook(page, tmp_path):
    diagram = bifurc.diagram(ROSENZWEIG, {"K": (0.5, 8), "m": (0.1, 1.1)})
    (tmp_path / "notebook.html").write_text(diagram.explore()._repr_html_(), "utf-8")
    page.goto((tmp_path / "notebook.html").as_uri())
    frame = page.frames[1]
    frame.wait_for_selector("#diagram .nsewdrag", state="attached")
    for K, m, expected in (
        (7, 0.2, "coexistence, oscillating"),
        (2, 1, "without y, steady"),
        (3, 0.5, "Hopf, supercritical"),
    ):
        page.mouse.move(*pixel(frame, K, m), steps=3)
        frame.locator("#about", has_text=expected).wait_for(timeout=30_000)


def test_a_models_text_stays_text(page, tmp_path):
    model = bifurc.Model({"constructor": "p - constructor"}, {"p": 0}, name=HOSTILE)
    found = bifurc.diagram(model, {"p": (-1, 1)})
    diagram = bifurc.Diagram(model, found.vary, found.branches, (), (HOSTILE,))
    show(page, diagram, tmp_path / "page.html", y="if(p<0, constructor, 0)")
    assert page.inner_text("h1") == HOSTILE and page.inner_text("#notes") == f"Unresolved: {HOSTILE}"
    assert page.text_content("#diagram .ytitle") == "if(p<0, constructor, 0)"
    assert page.evaluate("window.ran") is None
