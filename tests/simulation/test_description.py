import math

import pytest
from random_models import birth_death, epidemic, noisy

import bifurc
from bifurc import InputError, Model, load
from bifurc.simulation.extinction import extinction
from bifurc.simulation.trajectory import simulate


def event(rate="(b - d)*x", change=None, **more):
    return {"events": {"e": {"rate": rate, "change": {"x": 1} if change is None else change, **more}}}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"events": {}}, "declares no randomness"),
        ({"barrier": {}}, r"\[stochastic\]: unknown key 'barrier'; did you mean 'barriers'"),
        ({"events": [1]}, "stochastic.events must be a table"),
        ({"events": {"e": {"rate": 1}}}, "stochastic.events.e: an event needs both"),
        (event(chance=1), "stochastic.events.e: unknown key 'chance'"),
        (event(change={"q": 1}), "stochastic.events.e.change: unknown state 'q'"),
        (event(change={}), "changes no state"),
        (event(rate=True), "stochastic.events.e.rate must be a formula or a number"),
        (event(rate="b*q"), "stochastic.events.e.rate, column 3: unknown name 'q'"),
        (event(rate="__import__('os')"), "stochastic.events.e.rate, column"),
        (
            event(rate="b*x"),
            "do not add up to the equation for x: at x = 3 the equation gives -0.6, .* give 3",
        ),
        (event(rate="(b - d)*min(x, 30)"), "do not add up"),
        ({"scheme": "noise"}, r"stochastic.scheme: 'noise' needs \[stochastic.noise.NAME\]"),
        ({"scheme": "jumps"}, "did you mean 'jump'"),
        ({"size": -1}, "stochastic.size must be a positive number"),
        ({"size": "x"}, "may not depend on a state"),
        ({"size": "2*size"}, "may not depend on itself"),
        ({"size": 1e16}, "too many to count"),
        ({"step": "fine"}, "stochastic.step must be a positive number"),
        ({"step": 1e-20}, "too short"),
        ({"barriers": {"x": -1}}, "stochastic.barriers.x must be zero or positive"),
        ({"barriers": {"x": "x/2"}}, "stochastic.barriers.x: it may not depend on a state"),
        ({"definitions": {"b": 1}}, "stochastic.definitions.b: this name is already taken"),
        ({"extinction_of": "q"}, "stochastic.extinction_of, column 1"),
        ({"extinction_of": "b"}, "does not depend on a state"),
    ],
)
def test_a_fault_in_the_table_is_named(table, message):
    with pytest.raises(InputError, match=message):
        extinction(birth_death(**table), 1, runs=1)


@pytest.mark.parametrize("rate", ["(b - d)*abs(x)", "(b - d)*(x - 1/size)", "-0.2*x"])
def test_events_need_only_agree_in_value_and_at_large_size(rate):
    assert simulate(birth_death(**event(rate)), 1, seed=1).time[-1] == 1


def test_events_must_agree_under_forcing_too():
    with pytest.raises(InputError, match="do not add up"):
        simulate(birth_death(**event("-0.2*x")), 1, seed=1, forcing={"b": "t"})


def test_the_size_may_be_a_parameter():
    assert simulate(epidemic(size="100*beta").with_values(beta=3), 1, seed=1).size == 300


def test_a_model_s_own_size_is_not_mistaken_for_the_population_size():
    def model(**table):
        return Model({"x": "-x"}, {"size": 4}, {"x": 1}, stochastic={"noise": {"w": {"x": "1/size"}}} | table)

    with pytest.raises(InputError, match="'size' is both"):
        simulate(model(), 1, seed=1)
    assert simulate(model(size="size"), 1, seed=1).time[-1] == 1


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (load("marik"), {"seed": 1}, "declares no randomness"),
        ("campillo", {}, "expected a Model"),
        (epidemic(), {"seed": 1}, "a population size is needed"),
        (epidemic(), {"size": 10, "start": {"I": -1}}, "I counts individuals"),
        (epidemic(), {"size": 10, "seed": -1}, "seed must be a whole number"),
        (epidemic(), {"scheme": "rk4"}, "unknown scheme 'rk4'"),
        (epidemic(), {"step": 0.1}, "step has no effect on the scheme 'adaptive'"),
        (epidemic(), {"scheme": "euler", "size": 10}, "size has no effect"),
        (noisy("-1e9*x", 1), {"seed": 1}, "time scale, 1e-09, calls for .* steps"),
        (noisy("-x", 1), {"size": 10}, "size has no effect"),
        (noisy("-x", 1, flow={"x": "-x"}), {"seed": 1}, "the model has no events"),
        (load("campillo"), {"start": {"x": -1}}, "outside its domain"),
    ],
)
def test_settings_that_do_not_fit_the_model_are_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        simulate(model, 1, **options)


@pytest.mark.parametrize("scheme", ["jump", "hybrid", "diffusion", "noise"])
def test_the_shipped_model_follows_its_equations_in_every_scheme(scheme):
    model = load("campillo").with_values(x=2, y=0.5)
    path = simulate(model, 0.2, scheme=scheme, size=5e4, seed=1)
    assert path.final == pytest.approx(simulate(model, 0.2).final, rel=0.02)


def test_every_formula_of_a_simulation_may_call_the_model_s_own_functions():
    events = {"death": {"rate": "twice(d)*x", "change": {"x": -1}}}
    model = Model(
        {"x": "-twice(d)*x"},
        {"d": 0.5},
        {"x": 1},
        functions={"twice(u)": "2*u"},
        stochastic={"size": 1, "scheme": "jump", "events": events},
    )
    # One individual, which dies at the rate 1.
    low, high = bifurc.extinction(model, 1, runs=4000, of="twice(x)", seed=1).interval
    assert low < 1 - math.exp(-1) < high
    path = bifurc.simulate(model, 5, forcing={"d": "twice(t)/2"}, stop="twice(x) < 1")
    assert path.time[-1] == pytest.approx(math.sqrt(math.log(2)))
