import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from slow_fast_models import FOLDED_NODE, KOPER, analysed, slow_manifolds

from bifurc import AnalysisError, InputError, Model, slow_fast


def koper_eigenvalues(x, z):
    """Of x' = g(x, z), z' = 3 (x^2 - 1) h(x, z), which is the desingularised flow times eps."""
    jacobian = [[-10 - 6 * (x * x - 1), 1], [6 * x * (-7 + x**3 - 3 * x - z), 0]]
    return sorted(np.linalg.eigvals(jacobian), key=abs)


def test_koper_has_a_node_and_a_focus():
    focus, node = sorted(analysed("Koper").folded_singularities, key=lambda point: point.kind)
    assert (node.kind, node.state) == ("folded node", pytest.approx({"x": 1, "y": -2, "z": -8}))
    assert (focus.kind, focus.state) == ("folded focus", pytest.approx({"x": -1, "y": 2, "z": -20}))
    weak, strong = koper_eigenvalues(1, -8)
    assert node.ratio == pytest.approx(weak / strong) and focus.ratio is None
    assert_allclose(np.sort_complex(focus.eigenvalues), np.sort_complex(koper_eigenvalues(-1, -20)) / 0.01)


@pytest.mark.parametrize(("sign", "mu", "kind"), [(1, -0.3, "folded saddle"), (-1, 0.3, "faux folded node")])
def test_other_kinds(sign, mu, kind):
    equations = dict(FOLDED_NODE.equations) | {"y": f"-({sign})*(mu + 1)*x - z"}
    model = Model(equations, {"mu": mu, "eps": 0.01}, FOLDED_NODE.states)
    analysis = slow_fast(model, "x", small="eps", within={"y": (-1, 1), "z": (-1, 1)})
    (point,) = analysis.folded_singularities
    assert (point.kind, point.ratio) == (kind, pytest.approx(mu))
    with pytest.raises(AnalysisError, match="no folded node"):
        analysis.slow_manifolds()
    with pytest.raises(InputError, match="one of this analysis's folded nodes"):
        analysis.slow_manifolds(point)


def test_a_saddle_node_of_the_first_kind_where_two_are_born():
    model = Model({"x": "100*(y - x^2)", "y": "p - x - z^2", "z": "0.1"}, {"p": -0.2}, {"x": 0.5, "z": 0.5})
    analysis = slow_fast(model, "x", within={"y": (-1, 1), "z": (-1, 1)})
    assert analysis.folded_singularities == ()
    (point,) = analysis.canards({"p": (-0.3, 0.3)}, time_limit=0.01).points
    assert (point.kind, point.parameters) == ("folded saddle-node I", pytest.approx({"p": 0}, abs=1e-9))


@pytest.mark.parametrize(("inverse", "secondary"), [(2.5, 0), (8.5, 3)])
def test_the_number_of_canards_and_the_two_exact_ones(inverse, secondary):
    mu, eps = 1 / inverse, 0.01
    found = slow_manifolds(inverse)
    assert found.node.ratio == pytest.approx(mu)
    assert [canard.kind for canard in found.canards] == ["strong", *["secondary"] * secondary, "weak"]
    assert found.expected == secondary + 2 and found.unresolved == ()
    for canard, rate in ((found.canards[0], 1), (found.canards[-1], mu)):
        assert canard.state == pytest.approx({"x": 0, "y": -eps * rate / 2, "z": 0}, abs=1e-8)
        near = np.abs(canard["x"]) < 0.05
        assert_allclose(canard["x"][near], -rate / mu * canard["z"][near], atol=1e-6)


def test_canards_of_a_model_with_two_fast_states_are_true_orbits():
    """The model's own equations carry them well on to the saddle sheet, where errors grow fast."""
    mu, eps = 1 / 6, 1e-3
    equations = dict(FOLDED_NODE.equations) | {"x": "(y - x*u)/eps", "u": "3*(x - u)/eps"}
    model = Model(equations, {"mu": mu, "eps": eps}, {**FOLDED_NODE.states, "u": 0.5})
    found = slow_fast(model, ["x", "u"], small="eps").slow_manifolds()
    assert len(found.canards) == 4 and found.unresolved == ()

    def rates(_, state):
        x, y, z, u = state
        return [(y - x * u) / eps, -(mu + 1) * x - z, mu / 2, 3 * (x - u) / eps]

    for canard in found.canards[:3]:
        rows = np.array([*canard.states.values()]).T
        start, end = (rows[np.abs(canard["x"] - x).argmin()] for x in (0.1, -0.03))
        path = solve_ivp(rates, (0, (end[2] - start[2]) * 2 / mu), start, "LSODA", rtol=1e-11, atol=1e-14)
        assert path.y[:, -1] == pytest.approx(end, rel=1e-3)


def test_koper_has_the_limits_number_once_eps_is_small():
    found = slow_fast(KOPER.with_values(lam=-6.6, eps=1e-3), "x", small="eps").slow_manifolds()
    assert 9 < 1 / found.node.ratio < 11
    assert len(found.canards) == found.expected == 6


def test_canards_too_close_to_tell_apart_are_reported():
    found = slow_manifolds(22)
    assert len(found.canards) < found.expected == 12
    assert "too close together" in found.unresolved[0]
