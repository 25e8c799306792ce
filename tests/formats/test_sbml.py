import math
import re
import sys

import pytest
from formats.samples import awkward_names, every_operation, loaded, rates_of
from scipy.integrate import solve_ivp

import bifurc
from bifurc.formats.sbml import writer as sbml_writer

libsbml = pytest.importorskip("libsbml")


def mathml(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("\n")[2].replace("\n", "")


def element(tag, content="", **attributes):
    listed = "".join(
        f' {key}="{str(value).lower() if isinstance(value, bool) else value}"'
        for key, value in attributes.items()
    )
    return f"<{tag}{listed}>{content}</{tag}>\n"


def document(level=3, **lists):
    """Each keyword names a list, such as Species."""
    body = "".join(element(f"listOf{name}", "\n" + "".join(items)) for name, items in lists.items() if items)
    space, version = {2: ("level2/version4", 4), 3: ("level3/version2/core", 2)}[level]
    model = element("model", body, id="m")
    root = element("sbml", model, xmlns=f"http://www.sbml.org/sbml/{space}", level=level, version=version)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{root}'


def species(name, compartment="cell", *, amounts=False, boundary=False, **initial):
    flags = {"hasOnlySubstanceUnits": amounts, "boundaryCondition": boundary, "constant": False}
    return element("species", id=name, compartment=compartment, **flags, **initial)


def parameter(name, constant=True, **value):
    return element("parameter", id=name, constant=constant, **value)


def rule(kind, name, formula):
    return element(kind, mathml(formula), **{"symbol" if kind == "initialAssignment" else "variable": name})


def uses(name, stoichiometry=1, **more):
    return element("speciesReference", species=name, stoichiometry=stoichiometry, constant=True, **more)


def reaction(name, reactants, products, law, **local):
    sides = {"listOfReactants": reactants, "listOfProducts": products}
    body = "".join(element(tag, "".join(items)) for tag, items in sides.items() if items)
    parameters = "".join(element("localParameter", id=key, value=value) for key, value in local.items())
    kinetics = element(
        "kineticLaw", mathml(law) + (parameters and element("listOfLocalParameters", parameters))
    )
    return element("reaction", body + kinetics, id=name, reversible=False)


CELL = element("compartment", id="cell", size=2, spatialDimensions=3, constant=True)
NETWORK = document(
    FunctionDefinitions=[
        element("functionDefinition", mathml("lambda(k, S, k^2/(S^2 + k^2))"), id="hill"),
        element("functionDefinition", mathml("lambda(u, 1 - hill(u, 2))"), id="block"),
    ],
    Compartments=[CELL, element("compartment", id="bud", size=0.5, spatialDimensions=3, constant=False)],
    Species=[
        species("S", initialAmount=3),
        species("P", "bud", initialConcentration=0.2),
        species("N", amounts=True, initialConcentration=0.4),
        species("Food", boundary=True, initialConcentration=1.5),
        species("Dye", "bud", boundary=True, initialConcentration=0.9),
        species("Late"),
        species("Total", boundary=True),
    ],
    Parameters=[
        parameter("k", value=0.7),
        parameter("twice"),
        parameter("S0"),
        parameter("v", False, value=-1),
        parameter("clock", False),
    ],
    InitialAssignments=[
        rule("initialAssignment", "Late", "twice + Total"),
        rule("initialAssignment", "twice", "2*k"),
        rule("initialAssignment", "S0", "S/3"),
    ],
    Rules=[
        rule("assignmentRule", "Total", "S + P"),
        rule("assignmentRule", "clock", "time"),
        rule(
            "rateRule", "v", "piecewise(S0 - v, 0 < S < 10 && !(v > 5), 0) + root(3, Total) - log(2, 1 + N)"
        ),
        rule("rateRule", "bud", "0.1*bud*hill(S, 1)"),
    ],
    Reactions=[
        reaction("feed", [uses("Food")], [uses("S", 1.5, id="gain")], "cell*k*Food*block(P)"),
        reaction("bind", [uses("S", 2)], [uses("P"), uses("N", 0.5)], "k*S^2*exp(-v^2)*1e-1", k=3),
        reaction("loss", [uses("N"), uses("Late")], [uses("N", 0.25)], "twice*N*Late*Dye/gain"),
    ],
)
LEVEL_2 = document(
    2,
    Compartments=[element("compartment", id="cell", size=4)],
    Species=[element("species", id=name, compartment="cell", initialAmount=2) for name in "AB"],
    Parameters=[element("parameter", id="n", value=3)],
    Reactions=[
        element(
            "reaction",
            element("listOfReactants", element("speciesReference", species="A"))
            + element(
                "listOfProducts",
                element("speciesReference", element("stoichiometryMath", mathml("n")), species="B"),
            )
            + element(
                "kineticLaw",
                mathml("k*A") + element("listOfParameters", element("parameter", id="k", value=5)),
            ),
            id="R",
        )
    ],
)


def test_what_becomes_of_each_element(tmp_path):
    model = loaded(tmp_path, "m.xml", NETWORK)
    assert model.states == pytest.approx(
        {"S": 1.5, "P": 0.2, "N": 0.8, "Dye": 0.9, "Late": 3.1, "v": -1, "bud": 0.5}
    )
    assert model.parameters == {"Food": 1.5, "k": 0.7, "S0": 0.5, "cell": 2, "gain": 1.5, "bind_k": 3}
    assert set(model.definitions) == {"feed", "bind", "loss", "Total", "twice", "clock"}
    assert model.domain == dict.fromkeys(["S", "P", "N", "Dye", "Late"], (0, math.inf))


@pytest.mark.parametrize(("level", "version"), [(1, 2), (2, 1), (2, 5), (3, 1)])
def test_other_levels_and_versions(tmp_path, level, version):
    source = libsbml.readSBMLFromString(re.sub("<stoichiometryMath>.*</stoichiometryMath>", "", LEVEL_2))
    assert source.setLevelAndVersion(level, version, False)
    model = loaded(tmp_path, "m.xml", libsbml.writeSBMLToString(source))
    assert rates_of(model).tolist() == [-5 * 0.5 / 4, 5 * 0.5 / 4]


def test_level_2(tmp_path):
    assert rates_of(loaded(tmp_path, "m.sbml", LEVEL_2)).tolist() == [-5 * 0.5 / 4, 3 * 5 * 0.5 / 4]


@pytest.mark.parametrize("text", [NETWORK, LEVEL_2], ids=["network", "level 2"])
def test_trajectories_are_those_of_roadrunner(tmp_path, text):
    runner = pytest.importorskip("roadrunner").RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-13
    model = loaded(tmp_path, "m.xml", text)
    columns = [name if name in ("N", "v", "bud") else f"[{name}]" for name in model.states]
    theirs = runner.simulate(0, 2, 2, selections=columns)
    ours = solve_ivp(
        lambda _, x: model.rates(dict(zip(model.states, x))),
        (0, 2),
        [*model.states.values()],
        rtol=1e-10,
        atol=1e-12,
    )
    assert ours.y[:, 0] == pytest.approx(theirs[0], rel=1e-12)
    assert ours.y[:, -1] == pytest.approx(theirs[-1], rel=1e-7)


@pytest.mark.parametrize("model", [awkward_names(), every_operation(erf=False)], ids=["names", "operations"])
def test_roadrunner_reads_what_we_write(model):
    text = sbml_writer.write(model)
    written = libsbml.readSBMLFromString(text)
    written.checkConsistency()
    assert written.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    runner = pytest.importorskip("roadrunner").RoadRunner(text)
    names = [item.getId() for item in written.getModel().getListOfParameters()][: len(model.states)]
    assert [runner[f"{name}'"] for name in names] == pytest.approx(rates_of(model), rel=1e-12)


def test_erf_cannot_be_written():
    with pytest.raises(bifurc.InputError, match="no erf"):
        sbml_writer.write(every_operation())


def one_rule(formula="-x", **more):
    lists = {"Parameters": [parameter("x", False, value=1)], "Rules": [rule("rateRule", "x", formula)]}
    return document(**{key: lists.get(key, []) + more.get(key, []) for key in more | lists})


COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true" level='
REFUSED = {
    "delays": (one_rule("delay(x, 1)"), "<rateRule"),
    "small whole numbers only": (one_rule("factorial(x)"), "<rateRule"),
    "did you mean 'x'": (one_rule("X"), "<rateRule"),
    "not a finite number": (one_rule("INF"), "<rateRule"),
    "algebraic rules": (one_rule(Rules=[element("algebraicRule", mathml("x - 1"))]), "<algebraicRule"),
    "'k' has no finite value": (one_rule("k", Parameters=[parameter("k")]), 'id="k"'),
    "circular": (
        one_rule(
            "f(x)", FunctionDefinitions=[element("functionDefinition", mathml("lambda(u, f(u))"), id="f")]
        ),
        "<rateRule",
    ),
    "package 'comp'": (one_rule().replace("level=", COMP), "<sbml"),
    "not valid XML": (one_rule().replace("</model>", "</mode>"), "</mode>"),
    "not valid SBML": (one_rule().replace('value="1"', 'value="1,5"'), "1,5"),
    "do not match": (LEVEL_2.replace("level2/", "level/"), "<sbml"),
    "not SBML": ("<html></html>", "<html>"),
    "entities": ('<!DOCTYPE sbml [<!ENTITY a "b">]><sbml/>', "ENTITY"),
    "limit of 400 levels": (one_rule().replace("<apply>", "<apply>" * 9999), "<apply>"),
    "changes by an assignment rule": (
        one_rule(
            Compartments=[CELL.replace('"true"', '"false"')],
            Species=[species("S", initialAmount=1)],
            Rules=[rule("assignmentRule", "cell", "x")],
        ),
        "<assignmentRule",
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_feature_and_line(tmp_path, cause):
    text, culprit = REFUSED[cause]
    line = text[: text.index(culprit)].count("\n") + 1
    with pytest.raises(bifurc.InputError, match=rf"m\.xml, line {line}: .*{re.escape(cause)}"):
        loaded(tmp_path, "m.xml", text)


def test_a_long_sum(tmp_path):
    text = one_rule("x").replace("<ci> x </ci>", "<apply><plus/>" + "<ci>x</ci>" * 3000 + "</apply>")
    assert rates_of(loaded(tmp_path, "m.xml", text)) == [3000]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "iso-8859-7"])
def test_encodings(tmp_path, encoding):
    text = one_rule().replace("UTF-8", encoding).replace('id="m"', 'name="κ"')
    assert loaded(tmp_path, "m.xml", text.encode(encoding)).name == "κ"


def test_without_the_extra(tmp_path, monkeypatch):
    text = one_rule()
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(bifurc.InputError, match=re.escape("bifurc[sbml]")):
        loaded(tmp_path, "m.xml", text)


def event(when, delay=None, held=True, **changes):
    assignments = "".join(
        element("eventAssignment", mathml(text), variable=name) for name, text in changes.items()
    )
    body = element("trigger", mathml(when), initialValue=held, persistent=True)
    body += element("delay", mathml(delay)) if delay else ""
    return element(
        "event", body + element("listOfEventAssignments", assignments), useValuesFromTriggerTime=True
    )


def equilibrium_at(model, name, value):
    diagram = bifurc.diagram(model, {name: (value - 0.5, value + 0.5)}, at={name: [value]})
    (point,) = diagram.points_of("EQ")
    assert point.stable and not diagram.unresolved
    return point.state, diagram.assumptions


def fed(law, *more_species, **lists):
    """The species A, which one reaction makes at the rate `law`."""
    reactions = [reaction("feed", [], [uses("A")], law), *lists.pop("Reactions", [])]
    parameters = [parameter("k", value=1), *lists.pop("Parameters", [])]
    listed = [species("A", initialConcentration=1), *more_species]
    return document(Compartments=[UNIT], Species=listed, Parameters=parameters, Reactions=reactions, **lists)


UNIT = element("compartment", id="cell", size=1, spatialDimensions=3, constant=True)
DOSED = fed(
    "u*(1 + sin(time)/2) - k*A",
    Parameters=[parameter("u", False, value=1), parameter("later", value=3)],
    Events=[
        event("time == 2", u="later"),
        event("A > 2", A="A - 1"),
        event("time >= 0", held=False, A="0.5"),
    ],
)


def test_time_and_events_as_in_roadrunner(tmp_path):
    model = loaded(tmp_path, "m.xml", DOSED)
    path = bifurc.simulate(model, 9, times=[0, 3, 6, 9], tolerance=1e-10)
    # Roadrunner steps over a trigger that holds for an instant.
    for text in (DOSED.replace("<eq/>", "<geq/>"), sbml_writer.write(model)):
        runner = pytest.importorskip("roadrunner").RoadRunner(text)
        runner.integrator.relative_tolerance, runner.integrator.maximum_time_step = 1e-11, 0.05
        assert path["A"] == pytest.approx(runner.simulate(0, 9, 4, ["A"])[:, 0], rel=1e-6)


def test_a_protocol_of_events_is_held_at_the_time_asked(tmp_path):
    model = loaded(tmp_path, "m.xml", DOSED)
    assert equilibrium_at(model.at_time(0), "k", 2)[0]["A"] == pytest.approx(0.5)
    state, assumptions = equilibrium_at(model.at_time(math.pi), "later", 1)
    assert state["A"] == pytest.approx(1) and "events up to the time 3.14159" in assumptions[0]


def test_a_delayed_event_is_refused_by_simulate_alone(tmp_path):
    model = loaded(tmp_path, "m.xml", fed("1 - k*A", Events=[event("A > 9", "2", A="0")]))
    assert "left out: the delay of an event (event1)" in equilibrium_at(model, "k", 2)[1]
    with pytest.raises(bifurc.InputError, match="delay of an event"):
        bifurc.simulate(model, 1)


@pytest.mark.parametrize(
    "supply",
    [
        "piecewise(1, k > 0, 0, k <= 0)",
        "piecewise(1, k > 0, 0, k <= 0, NaN)",
        "piecewise(0, k < 1, 1, k >= 1 && 5 > k, 7, k >= 5)",
        "floor(1.5)",
        "ceil(0.2)*rem(7, 3)*quotient(3, 2)*factorial(3)/6",
        "1 + 0.5*piecewise(1, time > 10, 0)",
    ],
)
def test_ways_of_writing_one(tmp_path, supply):
    model = loaded(tmp_path, "m.xml", fed(f"{supply} - k*A"))
    assert equilibrium_at(model, "k", 2)[0]["A"] == pytest.approx(0.5)
    assert "log" not in model.definitions["feed"]


def test_a_piecewise_formula_is_undefined_in_its_gaps(tmp_path):
    model = loaded(tmp_path, "m.xml", one_rule("piecewise(3, x > 0, 4, x < 0)"))
    assert [*model.rates({"x": 1}), *model.rates({"x": -1})] == [3, 4] and not math.isfinite(
        model.rates({"x": 0})[0]
    )


def test_rate_of(tmp_path):
    text = one_rule(
        "-3*x", Parameters=[parameter("y", False, value=0)], Rules=[rule("rateRule", "y", "2*rateOf(x)")]
    )
    assert rates_of(loaded(tmp_path, "m.xml", text)).tolist() == [-3, -6]


def test_a_sink_is_an_output(tmp_path):
    loss = reaction("loss", [uses("A")], [uses("W")], "k*A")
    model = loaded(tmp_path, "m.xml", fed("3", species("W", initialConcentration=0), Reactions=[loss]))
    state, assumptions = equilibrium_at(model, "k", 2)
    assert state == pytest.approx({"A": 1.5}) and assumptions[0].startswith("W is an output")


def test_a_species_may_go_negative(tmp_path):
    state, assumptions = equilibrium_at(loaded(tmp_path, "m.xml", fed("k - A")), "k", -2)
    assert state["A"] == pytest.approx(-2) and "A may be negative" in assumptions[0]


def test_a_total_follows_its_initial_assignment(tmp_path):
    text = document(
        Compartments=[UNIT],
        Species=[species(name, initialConcentration=0) for name in "AB"],
        Parameters=[parameter("total", value=1), parameter("k", value=1)],
        InitialAssignments=[rule("initialAssignment", "A", "total")],
        Reactions=[reaction("swap", [uses("A")], [uses("B")], "k*(A - B)")],
    )
    model = loaded(tmp_path, "m.xml", text)
    for changed, name, value in ((model, "total", 5), (model.with_values(total=5), "k", 1)):
        assert equilibrium_at(changed, name, value)[0] == pytest.approx({"A": 2.5, "B": 2.5})


@pytest.mark.parametrize("given", ["initialAmount", "initialConcentration"])
def test_a_compartment_without_dimensions_has_a_size_in_level_3(tmp_path, given):
    point = element("compartment", id="cell", size=4, spatialDimensions=0, constant=True)
    text = document(
        Compartments=[point],
        Species=[species("A", **{given: 2})],
        Reactions=[reaction("r", [uses("A")], [], "A")],
    )
    model, value = loaded(tmp_path, "m.xml", text), {"initialAmount": 0.5, "initialConcentration": 2}[given]
    assert model.states["A"] == value and rates_of(model) == [-value / 4]


def test_drawings_never_block_a_model(tmp_path):
    space = 'xmlns:draw="http://www.sbml.org/sbml/level3/version1/layout/version1"'
    text = LEVEL_2.replace("<sbml", f'<sbml {space} draw:required="false"')
    text = text.replace("</model>", "<draw:listOfLayouts>\n<draw:odd/></draw:listOfLayouts></model>")
    assert loaded(tmp_path, "m.xml", text).equations == loaded(tmp_path, "plain.xml", LEVEL_2).equations
