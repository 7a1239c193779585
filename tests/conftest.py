"""The `engine` fixture, the `julia` and `slow` marks, and the shared data folder."""

import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests that take minutes")


def pytest_collection_modifyitems(config, items):
    slow = [item for item in items if "slow" in item.keywords and not config.getoption("--slow")]
    config.hook.pytest_deselected(items=slow)
    items[:] = [item for item in items if item not in slow]


def pytest_runtest_setup(item):
    if item.get_closest_marker("julia"):
        from pyfwent.solver.engines import julia_is_set_up

        if not julia_is_set_up():
            if os.environ.get("PYFWENT_REQUIRE_JULIA") == "1":
                pytest.fail("Julia is not set up, and PYFWENT_REQUIRE_JULIA=1", pytrace=False)
            pytest.skip("Julia is not set up: see `pyfwent doctor`")


@pytest.fixture(params=["numpy", pytest.param("julia", marks=pytest.mark.julia)])
def engine(request):
    return request.param


@pytest.fixture
def shared_data():
    """Other groups' measured data, kept beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("../shared/data is not there")
    return SHARED / "data"
