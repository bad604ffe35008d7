"""A model that is written out reads back the same, and runs the same in libRoadRunner."""

import re

import libsbml
import numpy as np
import pytest
import random_models
from sbml_files import reference_run
from support import MODELS, model

import jaxeco
from jaxeco.analyses.formulas.numpy_evaluation import values_of
from jaxeco.formats.operations import ZERO
from jaxeco.model.expressions import TIME, symbol
from jaxeco.model.names import canonical

thorough = pytest.mark.thorough
PULSES = """
x' = x*(1 - x) - h*(t > 3)
c' = 0
every 0.7: x = 0.6*x; c = c + 0.4*x
at 1.4, 2: c = c*x(0) - 0.3
h = 1/3; x(0) = 2*h; c(0) = 0
"""


def meaning(written):
    """Every formula's value at random states and times, and what the other statements say."""
    system, generator = written.system, np.random.default_rng(0)
    formulas = [*system.written_rates, *map(symbol, system.initial_names), system.horizon or ZERO]
    changes = {pulse.assignments: pulse.repeats for pulse in system.pulses}
    formulas += [time for pulse in system.pulses for time in pulse.times]
    formulas += [value for assignments in changes for _, value in assignments]
    formulas += [bound for control in system.controls for bound in (control.lower, control.upper)]
    formulas += [system.objective.running] if system.objective else []
    values = {name: float(value) for name, value in written.exact_values().items()}
    values |= {name: generator.uniform(0, 3, 5) for name in (TIME, *system.state_symbols)}
    numbers = values_of(map(system.expand, formulas), values)
    roles = [[written.states.index(state) for state in states] for states in (system.signed, system.infected)]
    return np.array(numbers, float), (
        roles,
        list(changes.values()),
        system.scenarios,
        len(system.requirements),
    )


@pytest.mark.parametrize("ending", [".eco", ".xml"])
@pytest.mark.parametrize(
    "seeds", [range(15), pytest.param(range(15, 200), marks=thorough)], ids=["few", "many"]
)
def test_a_random_model_reads_back_the_same(tmp_path, ending, seeds):
    for seed in seeds:
        original = jaxeco.parse(text := random_models.model_text(seed))
        jaxeco.convert(original, tmp_path / f"m{ending}")
        for scenario in (None, *original.system.scenarios):
            copy = jaxeco.load(tmp_path / f"m{ending}", scenario)
            (got, got_roles), (wanted, roles) = meaning(copy), meaning(jaxeco.parse(text, scenario))
            np.testing.assert_allclose(got, wanted, rtol=1e-9, atol=1e-12, err_msg=text)
            assert (got_roles, copy.system.title) == (roles, original.title), text
        if ending == ".eco":
            assert jaxeco.convert(jaxeco.load(tmp_path / "m.eco")) == jaxeco.convert(original), text


@pytest.mark.parametrize("name", jaxeco.models())
def test_built_in_models_keep_their_exact_values_in_valid_sbml(tmp_path, name):
    original = model(name)
    document = libsbml.readSBMLFromString(jaxeco.convert(original, tmp_path / "m.sbml"))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    copy = jaxeco.load(tmp_path / "m.sbml")
    # SBML has no groups, so S[child] is S_child there.
    names = {
        symbol(n): symbol(re.sub(r"[\[,]", "_", n).replace("]", ""))
        for n in original.system.parameters + original.states
    }
    assert copy.system.rates == tuple(rate.xreplace(names) for rate in original.system.rates)
    assert copy.exact_values() == {names[name]: value for name, value in original.exact_values().items()}


@thorough
@pytest.mark.parametrize(
    "source", ["pulses", "gause", "seir", "constant-harvest", "pulsed-harvest", "recurrent-epidemic"]
)
def test_libroadrunner_gives_the_same_run(source):
    original, times = jaxeco.parse(PULSES) if source == "pulses" else model(source), np.linspace(0, 9.03, 13)
    wanted = reference_run(jaxeco.convert(original, to="sbml"), map(canonical, original.states), times)
    np.testing.assert_allclose(jaxeco.simulate(original, at=times).states, wanted, rtol=1e-6, atol=1e-8)


def test_an_exported_model_that_gained_a_species_elsewhere_is_read_as_plain_sbml(tmp_path):
    text = jaxeco.convert(jaxeco.parse("x' = -1\nx(0) = 1"), to="sbml")
    species = next(line for line in text.splitlines() if "<species " in line)
    (tmp_path / "m.xml").write_text(text.replace(species, species + species.replace('"x"', '"y"')))
    edited = jaxeco.load(tmp_path / "m.xml")
    assert [edited.vector_field(0.0, np.array([x]))[0] for x in (1.0, 0.0)] == [-1, 0]


def test_the_command(command, tmp_path):
    source = MODELS / "harvested-prey.ode"
    assert "P = 0.25" in command("convert", source, "--set", "p=1/4")
    assert command("convert", source, "--to", "sbml", "--json")["text"].startswith("<?xml")
    command("convert", source, "-o", "prey.xml")
    command("convert", "prey.xml", "-o", "prey.eco")
    assert jaxeco.load(tmp_path / "prey.eco").system.rates == jaxeco.load(source).system.rates
    assert ".eco" in command("convert", source, "-o", "prey.ode", status=2)
    assert "replace" in command("convert", "prey.eco", "-o", "prey.eco", status=2)


def test_code_cannot_be_written():
    class Decay(jaxeco.Model):
        states = ("x",)

    with pytest.raises(jaxeco.InputError, match="is code"):
        jaxeco.convert(Decay())
