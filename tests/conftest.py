"""The app's tests share one process, since they look for what any window has leaked."""

import pytest


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "app":
            item.add_marker(pytest.mark.xdist_group("app"))
