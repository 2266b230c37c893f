"""The guard that the long validation runs share."""

import math

import pytest

from tests.validation.__main__ import NAMES
from tests.validation.recorded import RECORDED, unmoved


@pytest.mark.parametrize("run", RECORDED)
def test_a_run_passes_on_its_record_and_fails_if_any_result_moves_or_is_missing(run):
    same = {name: value for name, (value, _) in RECORDED[run].items()}
    assert (run in NAMES, bool(same), unmoved(run, same)) == (True, True, True)
    for name, (value, within) in RECORDED[run].items():
        assert not unmoved(run, same | {name: value + 1.01 * within + 1e-9})
        assert not unmoved(run, same | {name: math.nan})
        assert not unmoved(run, {key: each for key, each in same.items() if key != name})
