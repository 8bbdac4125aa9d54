"""The page, in a browser of a phone's width and without a network."""

import os
import shutil

import pytest

pytestmark = pytest.mark.browser
ODD = "</script><b>"


@pytest.fixture
def page(forecast, tmp_path):
    from playwright.sync_api import sync_playwright

    forecast.write(tmp_path)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which(os.environ.get("CHROMIUM", "chromium")),
            chromium_sandbox=os.geteuid() != 0,  # Chromium cannot start as root with it
            args=["--disable-quic"],
        )
        page = browser.new_page(viewport={"width": 390, "height": 800}, offline=True)
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address := (tmp_path / "report.html").as_uri())
        yield page
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert (errors, requests) == ([], [address])


def shown(page):
    return page.locator("tr.village:visible th").all_inner_texts()


def test_the_first_screen_says_what_to_do(page):
    assert "can differ by decades" in page.inner_text("#answer")
    first = page.locator("tr.district").first
    assert first.bounding_box()["y"] + first.bounding_box()["height"] < 800
    assert "North" in first.inner_text()
    assert "years" in first.inner_text()
    assert "Serious doubt" in page.locator("tr.village", has_text="Faint").inner_text()
    assert "effective sample" not in page.inner_text("body").lower()


def test_the_table_sorts_and_filters(page):
    assert shown(page)[-1] == "Faint"
    page.get_by_role("button", name="District, village").click()
    assert shown(page)[0] == "Faint"
    for order in (True, False):
        page.get_by_role("button", name="Twice a year").click()
        ranks = page.locator("tr.district td:nth-child(3)").evaluate_all(
            "cells => cells.map(x => Number(x.dataset.rank))"
        )
        assert ranks == sorted(ranks, reverse=order)
    page.fill("#search", "north")
    assert sorted(shown(page)) == [ODD, "=SUM(A1)"]
    page.fill("#search", "SCRIPT")
    assert shown(page) == [ODD]
    page.fill("#search", "nowhere")
    assert page.is_visible("#nothing")


def test_the_map_opens_a_village_whose_chart_shows_the_plan_of_its_text(page, forecast):
    assert page.locator("#map circle").count() == 3
    page.locator("#map circle", has_text="=SUM(A1)").click()
    view = page.locator("tr.view")
    view.get_by_role("combobox").select_option("Twice a year")
    assert "With ivermectin twice a year at 65% coverage from 2005" in view.inner_text()
    assert "from outside" in view.inner_text()
    advice = forecast.advice().set_index(["village", "plan"]).loc["=SUM(A1)", "twice a year"]
    points = view.locator(".course").get_attribute("points").split()
    assert len(points) == 1 + min(advice.years, advice.years_tried)
