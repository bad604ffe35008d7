"""Small SBML documents for tests, and their runs in libRoadRunner."""

import libsbml
import numpy as np
import roadrunner


def _with_math(element, formula):
    element.setMath(libsbml.parseL3Formula(formula))
    return element


def _add_species(model, name, start, *flags):
    species = model.createSpecies()
    species.initDefaults()
    species.setId(name)
    species.setCompartment("C")
    (species.setInitialAmount if "initial amount" in flags else species.setInitialConcentration)(start)
    species.setHasOnlySubstanceUnits("amount" in flags)
    species.setBoundaryCondition("boundary" in flags)
    if "converted" in flags:
        species.setConversionFactor("factor")


def _add_reaction(model, name, changes, law, local=None):
    reaction = model.createReaction()
    reaction.setId(name)
    reaction.setReversible(False)
    for species, count in changes.items():
        reference = reaction.createProduct() if count > 0 else reaction.createReactant()
        reference.setSpecies(species)
        reference.setStoichiometry(abs(count))
        reference.setConstant(True)
    kinetics = _with_math(reaction.createKineticLaw(), law)
    for key, value in (local or {}).items():
        parameter = kinetics.createLocalParameter()
        parameter.setId(key)
        parameter.setValue(value)


def _add_event(model, trigger, changes, delay=None, priority=None):
    event = model.createEvent()
    if priority is not None:
        _with_math(event.createPriority(), str(priority))
    event.setUseValuesFromTriggerTime(True)
    _with_math(event.createTrigger(), trigger).setInitialValue(True)
    event.getTrigger().setPersistent(True)
    if delay:
        _with_math(event.createDelay(), delay)
    for name, formula in changes.items():
        _with_math(event.createEventAssignment(), formula).setVariable(name)


def sbml(size=1.0, species=(), values=None, reactions=(), events=(), formulas=None, level=None):
    """A key of `formulas` is x' for a rate rule, x(0), f() for a function, 0 for an algebraic rule, or x."""
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    for name, value in {"C": size, **(values or {})}.items():
        made = model.createCompartment() if name == "C" else model.createParameter()
        made.initDefaults()
        made.setId(name)
        made.setConstant(False)
        if value is not None:
            (made.setSize if name == "C" else made.setValue)(value)
    for add, items in ((_add_species, species), (_add_reaction, reactions), (_add_event, events)):
        for item in items:
            add(model, *item)
    for key, formula in (formulas or {}).items():
        if key.endswith("()"):
            _with_math(model.createFunctionDefinition(), formula).setId(key[:-2])
        elif key.endswith("(0)"):
            _with_math(model.createInitialAssignment(), formula).setSymbol(key[:-3])
        elif key == "0":
            _with_math(model.createAlgebraicRule(), formula)
        else:
            rule = model.createRateRule() if key.endswith("'") else model.createAssignmentRule()
            _with_math(rule, formula).setVariable(key.rstrip("'"))
    assert level is None or document.setLevelAndVersion(*level, False)
    return libsbml.writeSBMLToString(document)


def reference_run(text, names, times):
    """One row for each time, from zero on. [S] is a concentration, and S an amount."""
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    runner.integrator.maximum_num_steps = 10**6
    return np.array(runner.simulate(times=list(map(float, times)), selections=list(names)))
