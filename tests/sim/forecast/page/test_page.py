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


def test_the_first_screen_says_what_each_district_should_do_and_why(page):
    assert "can differ by decades" in page.inner_text("#answer")
    first = page.locator("section.district").first
    assert first.locator("h2").inner_text() == "North: Treat the whole district"
    reason = first.locator(".reason").bounding_box()
    assert reason["y"] + reason["height"] < 800
    assert "3,000 children aged 5 to 9" in first.inner_text()
    assert "330 of 900 by Ov16 (ages 5 to 9) in 2004, which fails" in first.inner_text()


def test_a_place_can_be_found(page):
    page.fill("#search", "SCRIPT")
    assert shown(page) == [ODD]
    page.fill("#search", "north")
    assert sorted(shown(page)) == [ODD, "=SUM(A1)"]
    page.select_option("#show", "Treat")
    assert page.locator("section.district:visible").count() == 1
    page.fill("#search", "nowhere")
    assert page.is_visible("#nothing")


def open_everything(page):
    for each in ("section.district > details > summary", "tr.village"):
        for element in page.locator(each).all():
            element.click()


def test_every_survey_is_on_a_chart_and_the_modeller_s_part_is_folded(page, forecast):
    open_everything(page)
    assert page.locator("circle.found").count() == len(forecast.surveys) == 6
    for words in ("--", "simulation(s)", "infected elsewhere"):
        assert words not in page.inner_text("body")
        assert words in page.text_content("body")


def test_a_village_s_chart_shows_the_plan_of_its_text(page, forecast):
    open_everything(page)
    view = page.locator("tbody", has_text="=SUM(A1)").locator("tr.view")
    view.get_by_role("combobox").select_option("Twice a year")
    assert "With ivermectin twice a year at 65% coverage from 2005" in view.inner_text()
    advice = forecast.advice().set_index(["village", "plan"]).loc["=SUM(A1)", "twice a year"]
    points = view.locator(".course").get_attribute("points").split()
    assert len(points) == 1 + min(advice.years, advice.years_tried)
