"""The manual builds as a site, which fails on any link or anchor that leads nowhere."""

import subprocess
import sys
from pathlib import Path

from grainlab_app.model import manual

ROOT = Path(__file__).parents[2]


def test_the_site_builds_with_every_page_and_equation(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for page in (page for pages in manual.CONTENTS.values() for page in pages):
        built = (tmp_path / f"{page}.html").read_text("utf-8")
        assert built.count("<math ") == len(manual.EQUATION.findall(manual.text_of(page)))
        assert "<mi>\\" not in built  # as a command of LaTeX that is not known would be left
