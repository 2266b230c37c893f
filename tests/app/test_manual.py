"""The manual's commands run as they are written, but for a shorter time."""

import re
import shlex

import pytest

from tests.app.test_cli import cli
from tests.project.test_docs import PAGES


def commands():
    """Those that simulate. A cluster's are left to the tests of studies, which start one."""
    for page in PAGES:
        for block in re.findall(r"```sh\n(.*?)```", page.read_text("utf-8"), re.S):
            for line in block.replace("\\\n", "").splitlines():
                words = shlex.split(line.replace("python3 packaging/start.py", "grainlab"), True)
                is_ours = words[0] == "grainlab" and len(words) > 2 and words[1] != "test"
                if is_ours and "--scheduler" not in words:
                    yield pytest.param(words[1:], id=f"{page.stem}: {' '.join(words[1:4])}")


@pytest.mark.parametrize("words", list(commands()))
def test_a_command_of_the_manual_runs_and_writes_its_file(words, tmp_path):
    duration = "0.02 s" if "lammps" in words else "0.15 s"  # a study needs a sample of its probes
    done = cli(*words, "--duration", duration, cwd=tmp_path)
    is_out_of_reach = words[0] == "optimize" and done.returncode == 3  # as so short a run may be
    assert done.returncode == 0 or is_out_of_reach, done.stderr
    written = [path.name for path in tmp_path.iterdir() if path.stat().st_size]
    assert words[words.index("-o") + 1] in written if "-o" in words else written
