"""A search that cannot end in any test's time, and the ways to stop it."""

import os
import signal
import threading

import numpy as np
import pytest

import amn


@pytest.fixture(scope="module")
def endless():
    x = amn.variable(40)
    return amn.Query([x >= -1, x <= 1], maximize=amn.multilayer([40, 60, 60, 60, 1])(x))


def test_a_timeout_keeps_what_was_found(endless):
    seen = []
    report = endless.solve(timeout=1, threads=1, progress=seen.append)
    assert report.verdict == "timed-out"
    assert seen
    assert [progress.seconds for progress in seen] == sorted(progress.seconds for progress in seen)


def test_another_thread_runs_meanwhile_and_ctrl_c_stops_the_search(endless):
    is_searching = threading.Event()

    def interrupt():
        is_searching.wait()
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    # A shell starts its background jobs with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            endless.solve(timeout=120, threads=1, progress=lambda _: is_searching.set())
    finally:
        signal.signal(signal.SIGINT, before)
    assert amn.find(amn.variable() > 0).verdict == "found"


def test_an_exception_in_a_progress_function_stops_training():
    with pytest.raises(ZeroDivisionError):
        amn.train(amn.multilayer([1, 9, 1]), np.arange(99), np.arange(99) % 7, epochs=10**7, progress=lambda _: 1 / 0)


def test_the_line_of_progress_is_erased(endless, capsys):
    endless.solve(timeout=2.5, threads=1, progress=True)
    shown = capsys.readouterr().err
    assert shown.startswith("\ramn: ")
    assert shown.endswith(" \r")
