"""Reports, from the command line and from the window."""

import base64
from html.parser import HTMLParser

import pypdf
import pytest

import grainlab
from tests.app.gui_helpers import choose_file, open_scene, press, run_until
from tests.app.test_cli import cli
from tests.scenes import FLOOR, cube, scattered, scene

MARKUP = '<script>alert("x")</script> <b>&amp; $x^$'


def silo():
    probes = {
        "liner": {"kind": "wall-map", "wall": "wall", "wear_coefficient": 1e-12, "label": MARKUP},
        "field": {"kind": "field"},
        "energy": {"kind": "energy"},
    }
    grains = {"<i>$x^$": scattered(60, 0.004, cube(0.03, (0, 0, 0.04)))}
    material = {"restitution": 0.3, "source": MARKUP}
    return scene(grains, FLOOR, material, probes=probes, duration=0.2, title=MARKUP,
                 description=MARKUP, quality="live")  # fmt: skip


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags = []
        self.addresses = []
        self.text = ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data + "\n"

    def scene_in(self, folder):
        (address,) = [each for each in self.addresses if "application/toml" in each]
        (folder / "again.toml").write_bytes(base64.b64decode(address.partition(",")[2]))
        return grainlab.load_scene(folder / "again.toml")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    silo().save(folder / "silo.toml")
    return folder


def reported(folder, *arguments):
    done = cli("report", *arguments, cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder / arguments[-1]


def test_a_web_page_needs_no_other_file_keeps_text_as_text_and_holds_its_scene(folder):
    page = Page(reported(folder, "silo.toml", "-o", "silo.html"))
    assert all(address.startswith("data:") for address in page.addresses)
    assert not {"script", "b", "i", "link"} & set(page.tags)
    assert page.tags.count("img") >= 5
    assert page.text.count(MARKUP) >= 5
    for words in ("Quality", "live", "Warnings", "peak wear", "Scatter", "Materials", "<i>$x^$"):
        assert words in page.text
    assert page.scene_in(folder) == grainlab.load_scene(folder / "silo.toml")


def test_a_pdf_of_a_run_file_has_its_text_its_pictures_and_its_scene(folder):
    assert cli("run", "silo.toml", cwd=folder).returncode == 0
    pdf = pypdf.PdfReader(reported(folder, "silo.vtkhdf", "-o", "silo.pdf"))
    text = " ".join(" ".join(page.extract_text() for page in pdf.pages).split())
    assert "<b>&amp;" in text
    assert "peak wear" in text
    assert sum(len(page.images) for page in pdf.pages) >= 5
    (folder / "attached.toml").write_bytes(pdf.attachments["scene.toml"][0])
    assert grainlab.load_scene(folder / "attached.toml") == silo()


def test_a_study_is_reported_with_the_scatter_of_its_seeds(folder):
    results = grainlab.sweep(
        silo(),
        {"materials.m.friction": [0.1, 0.5]},
        measure=["liner.friction work.last"],
        seeds=2,
        workers=1,
        output=folder / "study.h5",
    )
    page = Page(reported(folder, "study.h5", "-o", "study.html"))
    assert "4 of 4" in page.text
    assert page.text.count(" ± ") >= 2
    assert "script" not in page.tags
    assert page.scene_in(folder).title == results.base_scene.title


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["silo.toml", "-o", "silo.docx"], "end it in .html or .pdf"),
        (["silo.toml", "-o", "nowhere/silo.html"], "cannot write"),
        (["missing.toml", "-o", "x.html"], "missing.toml"),
    ],
)
def test_a_bad_request_gets_one_message(folder, arguments, message):
    done = cli("report", *arguments, cwd=folder)
    assert (done.returncode, len(done.stderr.strip().splitlines())) == (2, 1)
    assert message in done.stderr


def test_the_window_reports_the_run_as_far_as_it_has_come(qtbot, window, tmp_path):
    # Without a duration, since the message of a finished run would replace the report's.
    open_scene(qtbot, window, silo().changed({"duration": None}))
    run_until(qtbot, window, 0.15)
    press(window, "Ctrl+Shift+R")
    choose_file(window, tmp_path / "mine.html")
    message = window.banner.message.text_label
    qtbot.waitUntil(lambda: not message.text().startswith("Writing"))
    assert message.text().startswith("Saved")
    assert "peak wear" in Page(tmp_path / "mine.html").text
