import os
import sys

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from floquet_py import BackendUnavailableError
from floquet_py._julia.session import session

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    # Julia takes seconds to compile, so one worker starts it for all of these.
    for item in items:
        if {"julia", "itensors"} & set(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group("julia"))


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    # Tests run side by side, and BLAS threads that wait for a core make dense references crawl.
    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture(autouse=True)
def no_figure_left_open():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def require(name, reason):
    if name in os.environ.get("FLOQUET_PY_TEST_REQUIRE", "").split(","):
        pytest.fail(f"{name} is required here: {reason}")
    pytest.skip(reason)


@pytest.fixture
def julia():
    try:
        return session()
    except BackendUnavailableError as reason:
        require("julia", str(reason))


@pytest.fixture
def itensors(julia):
    if not julia.has_itensors:
        require("itensors", f"Julia {julia.version} here has no ITensors.jl")


@pytest.fixture
def juliacall(julia):
    if julia.transport.name != "juliacall":
        require("juliacall", f"juliacall is not set up; Julia {julia.version} runs as a child")


@pytest.fixture(params=["numpy", pytest.param("julia", marks=pytest.mark.xdist_group("julia"))])
def backend(request):
    if request.param == "julia":
        request.getfixturevalue("julia")
    return request.param


ON_JULIA = pytest.mark.xdist_group("julia")


@pytest.fixture(params=["numpy", *(pytest.param(n, marks=ON_JULIA) for n in ("julia", "itensors"))])
def any_backend(request):
    if request.param != "numpy":
        request.getfixturevalue(request.param)
    return request.param
