"""The meters behind the figures in the manual."""

from helpers.graphs import ROOT


def test_a_commands_peak_memory_is_its_own_and_not_its_callers(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)  # benchmarks/ is not installed
    from benchmarks.offline import cost

    ballast = b"x" * 200_000_000
    _, peak = cost("--help")
    assert 5_000_000 < peak < len(ballast) / 2
