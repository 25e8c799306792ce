"""Small stochastic models whose laws are known in closed form."""

from bifurc import Model


def birth_death(birth=1.0, death=1.2, start=3, **stochastic):
    events = {"birth": {"rate": "b*x", "change": {"x": 1}}, "death": {"rate": "d*x", "change": {"x": -1}}}
    table = {"size": 1, "events": events} | stochastic
    return Model({"x": "(b - d)*x"}, {"b": birth, "d": death}, {"x": start}, stochastic=table)


def epidemic(**stochastic):
    events = {
        "infection": {"rate": "beta*S*I", "change": {"S": -1, "I": 1}},
        "recovery": {"rate": "I", "change": {"S": 1, "I": -1}},
    }
    equations = {"S": "I - beta*S*I", "I": "beta*S*I - I"}
    return Model(equations, {"beta": 2}, {"S": 0.9, "I": 0.1}, stochastic={"events": events} | stochastic)


def noisy(rate, noise, start=1.0, **stochastic):
    return Model({"x": rate}, {"a": 1}, {"x": start}, stochastic={"noise": {"w": {"x": noise}}} | stochastic)
