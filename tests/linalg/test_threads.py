"""smq computes on one BLAS thread, and leaves the caller's setting as it found it."""

from threadpoolctl import threadpool_info, threadpool_limits

from smq_core.linalg import threads


def counts():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_the_last_caller_out_restores_the_count(monkeypatch):
    monkeypatch.setattr(threads, "_SETTINGS", ())
    monkeypatch.setattr(threads, "_libraries", threads._libraries.__wrapped__)
    with threadpool_limits(2):
        before = counts()
        with threads.one_thread:
            with threads.one_thread:
                pass
            assert counts() <= {1}
        assert counts() == before


def test_a_count_in_the_environment_is_respected(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    assert threads._libraries.__wrapped__() == []
