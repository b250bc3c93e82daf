import pytest


@pytest.fixture
def one_thread(monkeypatch):
    """For the many runs on a few rows, which fit in one block and would only wait for the pools."""
    monkeypatch.setenv("POLARS_MAX_THREADS", "1")
