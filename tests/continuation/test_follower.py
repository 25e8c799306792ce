"""The follower on a plane curve, with no differential equation in sight."""

from types import SimpleNamespace

import numpy as np
import pytest

from bifurc.continuation.curve import Curve, Node
from bifurc.continuation.follower import Follower
from bifurc.continuation.trace import Trace
from bifurc.endings import CLOSED

FRAME = SimpleNamespace(metric=np.ones(2))


class Circle(Curve):
    title = "circle"

    def __init__(self, monitor, span=(-2, 2)):
        super().__init__()
        self.monitor, self.box = monitor, {-1: span}

    def solve(self, guess, normal, frame, precise):
        z = guess.copy()
        for _ in range(8):
            z -= np.linalg.solve([2 * z, normal], [z @ z - 1, 0])
        return self.linearise(z, normal, frame)

    def linearise(self, z, normal, frame):
        return Node(z, np.linalg.solve([2 * z, normal], [0, 1]), frame, None)

    def observe(self, node, reference):
        node.set_monitors([self.monitor(*node.z)], [1e-15])

    def rebase(self, node, curvature):
        return node, curvature

    def identify(self, finding):
        return [SimpleNamespace(z=finding.node.z, error=0.0, ends=None)]

    def margins(self, node):
        return np.zeros(0)

    def margin_reason(self, index):
        raise AssertionError

    def range_reason(self, position, value):
        return f"range {value}"

    def signature(self, node):
        return node.z, np.ones(2)

    def describe(self, node):
        return str(node.z)


def follow(curve):
    start = curve.linearise(np.array([1.0, 0.0]), np.array([0.0, 1.0]), FRAME)
    curve.observe(start, None)
    trace, found = Trace(curve, [start]), []
    list(Follower(trace, lambda event, node: found.append(event.z)))
    return trace, found


def test_a_loop_closes_and_every_zero_is_found_in_order():
    trace, found = follow(Circle(lambda x, y: x - 0.6))
    assert trace.end == CLOSED
    assert np.array(found) == pytest.approx(np.array([[0.6, 0.8], [0.6, -0.8]]), abs=1e-11)
    assert [node.z[0] for node in trace.crossings(-1, 0.28)] == pytest.approx([0.96, -0.96])
    assert trace.passes_through(np.array([-0.8, 0.6]), 1e-9)
    assert not trace.passes_through(np.array([-0.8, 0.6001]), 1e-9)


def test_a_pair_of_zeros_far_closer_than_a_step():
    found = follow(Circle(lambda x, y: y - (1 - 1e-10)))[1]
    assert [z[0] for z in found] == pytest.approx([2**0.5 * 1e-5, -(2**0.5) * 1e-5], rel=1e-4)


def test_a_curve_ends_exactly_on_its_range():
    trace = follow(Circle(lambda x, y: 1.0, span=(-1, 0.3)))[0]
    assert (trace.end, trace.nodes[-1].z[1]) == ("range 0.3", 0.3)


def test_a_curve_ends_exactly_on_its_range_where_only_the_corrector_crosses_it(monkeypatch):
    monkeypatch.setattr(Follower, "_on_end_of_range", lambda self, normal: None)
    for end in np.linspace(0.05, 0.95, 19):
        last = follow(Circle(lambda x, y: 1.0, span=(-1, end)))[0].nodes[-1].z
        assert last[1] == end and last[0] == pytest.approx((1 - end**2) ** 0.5, abs=1e-14)
