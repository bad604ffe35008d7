"""Differentiable models of ecology and disease.

Names are imported on first use, so that `jaxeco --help` does not wait for JAX.
"""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxeco.bifurcation.diagrams import bifurcations as bifurcations
    from jaxeco.bifurcation.results import Diagram as Diagram
    from jaxeco.bifurcation.thresholds import threshold as threshold
    from jaxeco.cache import enable_cache as enable_cache
    from jaxeco.catalog import models as models
    from jaxeco.derivation.deriving import formulas as formulas
    from jaxeco.derivation.formulas import Formulas as Formulas
    from jaxeco.dynamics.run import Run as Run
    from jaxeco.dynamics.simulation import simulate as simulate
    from jaxeco.errors import ComputationError as ComputationError
    from jaxeco.errors import InputError as InputError
    from jaxeco.formats.converting import convert as convert
    from jaxeco.formats.loading import load as load
    from jaxeco.formats.loading import parse as parse
    from jaxeco.formats.policy_files import load_policy as load_policy
    from jaxeco.inference.fits import Fit as Fit
    from jaxeco.inference.fitting import fit as fit
    from jaxeco.influence.measuring import sensitivity as sensitivity
    from jaxeco.influence.results import Sensitivity as Sensitivity
    from jaxeco.maps.loading import load_result as load_result
    from jaxeco.maps.scanning import scan as scan
    from jaxeco.maps.sweeping import sweep as sweep
    from jaxeco.model.base import Model as Model
    from jaxeco.model.policy import Policy as Policy
    from jaxeco.optimal.controlling import control as control
    from jaxeco.optimal.results import Optimum as Optimum
    from jaxeco.optimal.results import Tradeoff as Tradeoff
    from jaxeco.optimal.tradeoffs import tradeoff as tradeoff
    from jaxeco.report.analysis import analyze as analyze
    from jaxeco.report.plotting import plot as plot
    from jaxeco.report.saving import save as save
    from jaxeco.steady.finding import equilibria as equilibria
    from jaxeco.steady.following import equilibrium as equilibrium
    from jaxeco.steady.following import r0 as r0
    from jaxeco.steady.linear import jacobian as jacobian
    from jaxeco.steady.linear import linearized as linearized
    from jaxeco.steady.results import Continuum as Continuum
    from jaxeco.steady.results import Equilibria as Equilibria
    from jaxeco.steady.results import Equilibrium as Equilibrium

_PUBLIC = {
    "maps.loading": ["load_result"],
    "maps.scanning": ["scan"],
    "maps.sweeping": ["sweep"],
    "bifurcation.diagrams": ["bifurcations"],
    "bifurcation.results": ["Diagram"],
    "bifurcation.thresholds": ["threshold"],
    "formats.converting": ["convert"],
    "inference.fitting": ["fit"],
    "inference.fits": ["Fit"],
    "influence.measuring": ["sensitivity"],
    "influence.results": ["Sensitivity"],
    "cache": ["enable_cache"],
    "catalog": ["models"],
    "derivation.deriving": ["formulas"],
    "derivation.formulas": ["Formulas"],
    "dynamics.run": ["Run"],
    "dynamics.simulation": ["simulate"],
    "errors": ["ComputationError", "InputError"],
    "formats.loading": ["load", "parse"],
    "formats.policy_files": ["load_policy"],
    "model.base": ["Model"],
    "model.policy": ["Policy"],
    "optimal.controlling": ["control"],
    "optimal.results": ["Optimum", "Tradeoff"],
    "optimal.tradeoffs": ["tradeoff"],
    "report.analysis": ["analyze"],
    "report.plotting": ["plot"],
    "report.saving": ["save"],
    "steady.finding": ["equilibria"],
    "steady.following": ["equilibrium", "r0"],
    "steady.linear": ["jacobian", "linearized"],
    "steady.results": ["Continuum", "Equilibria", "Equilibrium"],
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOME)
__version__ = "0.1.0"

# In float32 a solver reports success at tolerances that it cannot reach. The switch must be on before
# the user makes an array, whether JAX is imported before jaxeco or after it.
if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"

# On a CPU, XLA runs each operation in a loop as a task of its own, unless the loop touches under 1 kB.
# Steps of a small model, or of a block of cells, touch more, and run several times faster as one function.
if "xla_backend_extra_options" not in os.environ.get("XLA_FLAGS", ""):
    _SMALL_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=16000000"
    os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} {_SMALL_LOOPS}".strip()


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'jaxeco' has no attribute '{name}'")
    return getattr(importlib.import_module(f"jaxeco.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return __all__
