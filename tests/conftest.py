import gc
import signal
from pathlib import Path

import pytest

pytest_plugins = ["engine_fixtures"]

SHARED = Path(__file__).resolve().parents[2] / "shared"

# A shell starts a background job with Ctrl-C ignored, which the processes under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    gc.freeze()  # or else every full collection walks all the modules and tests again


@pytest.fixture(scope="session")
def shared():
    """The reference data beside the checkout. It belongs to others, so it is not in the project."""
    if not (SHARED / "report").is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return SHARED
