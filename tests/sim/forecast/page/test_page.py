"""The page, in a browser of a phone's width and without a network."""

import dataclasses
import io
import os
import shutil
from pathlib import Path

import pytest

import sim

pytestmark = pytest.mark.browser
ODD = "</script><b>"


def with_enough_runs(forecast):
    """So that its years are shown."""
    tables = {
        x: getattr(forecast, x).assign(effective_runs_overall=50)
        for x in ("plans", "district_plans")
    }
    return dataclasses.replace(forecast, **tables)


@pytest.fixture
def shown_forecast(request, forecast, table):
    kind = getattr(request, "param", "")
    if kind == "both models":
        return sim.Forecast.load(Path(__file__).parents[3] / "stored" / "forecast-2.nc")
    if kind == "long names":
        rows = (
            f"Haut-Ouellé,{x},2000,100,60" for x in ("N\u2019Djaména-Kɔkɔ", "Nyakabandamitwezero")
        )
        surveys = table("\n".join(["district,village,year,examined,positive", *rows]))
        rounds = table("district,year,coverage\nHaut-Ouellé,2000,60%")
        return sim.project(surveys, rounds, draws=4, replicates=2, max_years=1, population=60)
    return forecast if kind == "few runs" else with_enough_runs(forecast)


@pytest.fixture
def page(shown_forecast, tmp_path):
    from playwright.sync_api import sync_playwright

    shown_forecast.write(tmp_path)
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


def test_the_first_screen_has_every_district_and_each_card_one_instruction(page, shown_forecast):
    rows = [x.split()[:2] for x in page.locator("#overview tbody tr").all_inner_texts()]
    assert rows == [["North", "Treat"], ["South", "Treat"]]
    assert "can differ by decades" in page.inner_text("#answer")
    first = page.locator("section.district").first
    told = shown_forecast.districts.query("follow")["instruction"].iloc[0]
    assert first.locator(".instruction").inner_text() == told
    reason = first.locator(".reason").bounding_box()
    assert reason["y"] + reason["height"] < 800
    assert "the whole district: 330 of 900 by Ov16 (ages 5 to 9) in 2004" in first.inner_text()
    assert "even chance of success" not in first.inner_text()  # the budget is folded away


@pytest.mark.parametrize("shown_forecast", ["long names"], indirect=True)
def test_search_ignores_accents_and_punctuation_and_no_name_breaks(page):
    for typed in ("ndjamena koko", "N'Djamena"):
        page.fill("#search", typed)
        assert shown(page) == ["N\u2019Djaména-Kɔkɔ"]
    page.fill("#search", "haut ouelle")
    heights = [x.bounding_box()["height"] for x in page.locator(".village button").all()]
    assert len(heights) == 2
    assert max(heights) < 25


def test_a_place_can_be_found(page):
    page.fill("#search", "SCRIPT")
    assert shown(page) == [ODD]
    page.fill("#search", "north")
    assert sorted(shown(page)) == [ODD, "=SUM(A1)"]
    page.select_option("#show", "treat")
    assert page.locator("section.district:visible").count() == 1
    assert page.locator("#overview tbody tr:visible").count() == 1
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


def test_charts_have_axis_titles_counts_and_the_threshold_in_its_own_unit(page):
    open_everything(page)
    assert page.locator("text.axis").count() == 2 * page.locator("figure").count()
    flies = page.locator("figure", has_text="Blackflies")
    assert "6/30" in flies.text_content()
    assert "WHO's threshold, 0.05%" in flies.inner_text()
    data = page.evaluate("DATA.surveys.find((x) => x.counts === '6/30')")
    assert data["found"][0] == pytest.approx(100 * (1 - 0.8**0.01), rel=0.01)


def test_a_village_s_chart_shows_the_plan_of_its_text(page, forecast):
    open_everything(page)
    view = page.locator("[data-village]", has_text="=SUM(A1)").locator("tr.view")
    view.get_by_role("combobox").select_option("Twice a year")
    assert "Treated twice a year at 65% from 2005, it has an even chance" in view.inner_text()
    advice = forecast.advice().set_index(["village", "plan"]).loc["=SUM(A1)", "twice a year"]
    points = view.locator(".course").get_attribute("points").split()
    assert len(points) == 1 + min(advice.years, advice.years_tried)


@pytest.mark.parametrize("shown_forecast", ["few runs"], indirect=True)
def test_no_years_rest_on_too_few_runs(page):
    open_everything(page)
    assert set(page.locator(".budget td:last-child").all_inner_texts()) == {"too few runs"}
    assert "90% after" not in page.inner_text("body")


@pytest.mark.parametrize("shown_forecast", ["both models"], indirect=True)
def test_with_two_models_one_is_named_to_follow_and_each_keeps_its_colour(page):
    assert page.inner_text("#overview thead th:last-child") == "Model to follow"
    assert page.inner_text("#overview tbody td:last-child") in ("ONCHOSIM", "EPIONCHO-IBM")
    page.evaluate("openForPrinting()")
    colours = [
        {
            x.get_attribute("fill")
            for x in page.locator(f"figure:has(h4:has-text('{name}')) polygon").all()
        }
        for name in ("ONCHOSIM", "EPIONCHO-IBM")
    ]
    assert len(colours[0]) == len(colours[1]) == 1
    assert colours[0] != colours[1]


def test_printing_gives_every_village_and_chart_with_its_title(page):
    from pypdf import PdfReader

    page.fill("#search", "faint")
    sheets = [x.extract_text() for x in PdfReader(io.BytesIO(page.pdf())).pages]
    for words in ("=SUM(A1)", ODD, "Faint", "threshold, 0.05%", "What was assumed"):
        assert words in "".join(sheets)
    titles = [x.count("Infection over the years") for x in sheets]
    assert titles == [x.count("Median, with 90% band") for x in sheets]
    assert sum(titles) == 3
    assert shown(page) == ["Faint"]
