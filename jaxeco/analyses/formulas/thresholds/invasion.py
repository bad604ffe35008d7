"""Invasion numbers at a boundary equilibrium: whether a strain or a species that is absent can grow."""

from jaxeco.analyses.formulas.parts import Invasion, Threshold
from jaxeco.analyses.formulas.reduction.site import Site
from jaxeco.analyses.formulas.symbolic import linear_systems
from jaxeco.analyses.formulas.symbolic.glossary import subscripted
from jaxeco.analyses.formulas.thresholds.routes import threshold


def absent_strains(site: Site, label: str) -> Threshold | None:
    """Those of the infected classes that are absent, and whose growth depends on nothing else that is."""
    absent = site.zero.intersection(site.model.infected)
    if not absent:
        return None
    apart = {
        state for block in linear_systems.blocks(site.jacobian) if set(block) <= absent for state in block
    }
    classes = [state for state in site.model.infected if state in apart]
    name = subscripted("R", "inv", label)
    found = threshold(site, site.ode.new_infections, classes, name) if classes else None
    return found[0] if found and found[0].numbers else None


def absent_species(site: Site) -> list[Invasion]:
    """Each population that grows or declines by itself while it is rare: its gains over its losses."""
    found = []
    for block in linear_systems.blocks(site.jacobian) if site.zero else ():
        if len(block) == 1 and block[0] in site.zero and block[0] not in site.model.infected:
            sides = site.gains_and_losses(block[0])
            if sides and all(sides):
                value = site.ring.written(site.short(sides[0] / sides[1]))
                found.append(Invasion(site.ode.model.states[block[0]], value))
    return found
