"""Every notebook in the quick profile, and its report in a real browser."""

import json
from pathlib import Path
from urllib.parse import unquote, urlparse

import pandas as pd
import pytest
from browser import BROWSER, QUIET
from playwright.sync_api import sync_playwright
from printing import PDFLATEX, check_prints_whole, compiled

from ruinlib.study.cli import main
from ruinlib.study.inputs import collection

PRINTED_AND_REFERENCE_ARE_ON_SCREEN = """["printed", "reference"].every(heading => document.querySelector(
    `[id='tables/01_log_barrier/table2'] [data-heading=${heading}]`).getBoundingClientRect().right <= innerWidth)"""


# One test, because under xdist each test might run all the notebooks again.
@pytest.mark.slow
def test_the_quick_report(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    assert main(["reproduce", "--profile", "quick", "--out", str(tmp_path)]) == 0
    report, sources = tmp_path / "report", [collection.Source.find(name) for name in collection.names()]
    assert "verdicts change" not in capsys.readouterr().err
    manifest = json.loads((report / "manifest.json").read_text())
    assert manifest["format_version"] == 1 and list(manifest["notebooks"]) == collection.names()
    scores = pd.read_csv(report / "scorecard.csv")
    released = "notebook,table,cell,published,reproduced,reference,reference_error,verdict,tolerance,reconstructed"
    assert ",".join(scores) == f"{released},quantity,basis,z_score"
    assert scores.iloc[:, :8].notna().all().all() and (scores.tolerance.isna() == (scores.verdict == "random")).all()
    assert set(scores.verdict) == {"agrees", "differs", "random"}
    for source in sources:
        assert {path.stem for path in (tmp_path / "figures" / source.name).iterdir()} == set(source.promised("figure"))
        for suffix in ("csv", "tex"):
            assert {path.stem for path in (report / "tables" / source.name).glob(f"*.{suffix}")} >= set(
                source.promised("table")
            )
        executed = (report / "notebooks" / f"{source.name}.ipynb").read_text(encoding="utf-8")
        assert '"name": "stderr"' not in executed, f"{source.name} gave a warning"
        for name in source.promised("figure"):
            assert (report / f"figures/{source.name}/{name}.pdf").read_bytes().startswith(b"%PDF")
    if not (BROWSER and PDFLATEX):
        pytest.skip("the notebooks ran, but the report cannot be checked without Chromium and pdflatex")
    assert "Overfull" not in compiled(sorted(report.glob("tables/*/*.tex")), tmp_path)
    check_in_browser(report / "index.html", sum(len(source.promised("figure")) for source in sources))


def check_in_browser(file, figures):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=QUIET)
        page, trouble = browser.new_page(offline=True, viewport={"width": 390, "height": 800}), []
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url))
        page.goto(file.as_uri())
        assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 100).length") == figures
        assert page.evaluate("document.fonts.ready.then(fonts => [...fonts].map(font => font.status))") == ["loaded"]
        top, bottom = (part.bounding_box() for part in page.locator(".math.block mfrac").first.locator("> *").all())
        assert top["y"] + top["height"] <= bottom["y"]
        assert "$" not in page.inner_text("body") and page.locator("details[open]").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert page.locator("#bibliography li").count() == 5 and page.locator("table.parameters").count() == len(
            collection.names()
        )
        page.locator("#bibliography").scroll_into_view_if_needed()
        page.locator("nav.top summary").click()  # the contents are in reach from the very end
        page.locator("nav.top a").first.click()
        page.wait_for_function("scrollY < 200")
        assert page.locator("details[open]").count() == 0
        for link in map(urlparse, page.evaluate("[...document.links].map(link => link.href)")):
            assert Path(unquote(link.path)).exists()
            assert not link.fragment or page.locator(f"[id='{link.fragment}']").count() == 1
        assert page.evaluate(PRINTED_AND_REFERENCE_ARE_ON_SCREEN)
        page.set_viewport_size({"width": 1280, "height": 800})
        overview = page.locator("table.overview")
        assert overview.locator("tbody tr").count() == 6 and overview.bounding_box()["height"] < 680
        check_prints_whole(page)
        browser.close()
    assert trouble == []
