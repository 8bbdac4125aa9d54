"""The notebooks that people use by hand."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from sim.reports import catalogue, execute

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("name", "small", "shown", "count"),
    [
        ("start-here", {"replicates": 4, "draws": 10}, "image/png;base64", 5),
        ("explorer", {"replicates": 2}, "Theory took", 1),
    ],
)
def test_notebook_runs(tmp_path, monkeypatch, name, small, shown, count):
    monkeypatch.chdir(catalogue.FOLDER)
    notebook = catalogue.Notebook.at(catalogue.FOLDER / f"{name}.ipynb")
    page = execute.write_report(notebook, small, tmp_path).read_text()
    assert page.count(shown) >= count
    assert "traceback" not in page.lower().split("<body")[1]


@pytest.fixture
def lab(tmp_path):
    """Runs `make lab` on loopback, and gives its address and token."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port, token = probe.getsockname()[1], secrets.token_hex()
    flags = (
        f"--no-browser --ip 127.0.0.1 --port {port} --ServerApp.root_dir={tmp_path} "
        "--LabApp.news_url= --LabApp.extension_manager=readonly "
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    )
    home = {f"JUPYTER_{x}_DIR": str(tmp_path / x) for x in ("CONFIG", "DATA", "RUNTIME")}
    server = subprocess.Popen(
        ["make", "lab", f"LAB={tmp_path}/lab", f"LAB_FLAGS={flags}"],
        cwd=ROOT,
        env=os.environ | home | {"JUPYTER_TOKEN": token},
        start_new_session=True,
    )
    try:
        for _ in range(600):
            assert server.poll() is None, "JupyterLab stopped"
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}", token
    finally:
        os.killpg(server.pid, signal.SIGTERM)
        server.wait()


@pytest.mark.browser
def test_a_slider_redraws_the_figures(lab, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    address, token = lab
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which(os.environ.get("CHROMIUM", "chromium")),
            chromium_sandbox=os.geteuid() != 0,  # Chromium cannot start as root with it
            args=["--disable-quic"],
        )
        page = browser.new_page(viewport={"width": 1400, "height": 1400})
        page.goto(f"{address}/?token={token}")
        expect(page.get_by_role("heading", name="Start here")).to_be_visible()

        page.goto(f"{address}/lab/workspaces/other/tree/lab/explorer.ipynb")
        expect(page.get_by_text("| Idle")).to_be_visible()
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
        finished, images = (
            page.locator(".widget-label", has_text="Theory took"),
            page.locator("img.widget-image"),
        )
        expect(finished).to_be_visible()
        expect(images).to_have_count(2)
        before = [(image.get_attribute("src"), image.screenshot()) for image in images.all()]

        slider = page.locator(".widget-slider", has_text="Biting rate")
        slider.locator(".noUi-handle").drag_to(slider.locator(".widget-readout"))
        expect(slider.locator(".widget-readout")).to_have_text("25000")
        for image, (source, picture) in zip(images.all(), before, strict=True):
            expect(image).not_to_have_attribute("src", source)
            expect(finished).to_be_visible()
            assert image.screenshot() != picture
        expect(page.locator(".jp-OutputArea [data-mime-type$='stderr']")).to_have_count(0)
        page.screenshot(path=tmp_path / "explorer.png")
