"""Differentiable models of ecology and disease.

Names are imported on first use, so that `jaxeco --help` does not wait for JAX.
"""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxeco.analyses.bifurcations.bifurcations import bifurcations as bifurcations
    from jaxeco.analyses.bifurcations.result import Diagram as Diagram
    from jaxeco.analyses.bifurcations.threshold import threshold as threshold
    from jaxeco.analyses.control.control import control as control
    from jaxeco.analyses.control.result import Optimum as Optimum
    from jaxeco.analyses.control.result import Tradeoff as Tradeoff
    from jaxeco.analyses.control.tradeoff import tradeoff as tradeoff
    from jaxeco.analyses.equilibria.differentiable import equilibrium as equilibrium
    from jaxeco.analyses.equilibria.differentiable import r0 as r0
    from jaxeco.analyses.equilibria.equilibria import equilibria as equilibria
    from jaxeco.analyses.equilibria.linearization import jacobian as jacobian
    from jaxeco.analyses.equilibria.linearization import linearized as linearized
    from jaxeco.analyses.equilibria.result import Continuum as Continuum
    from jaxeco.analyses.equilibria.result import Equilibria as Equilibria
    from jaxeco.analyses.equilibria.result import Equilibrium as Equilibrium
    from jaxeco.analyses.fit.fit import fit as fit
    from jaxeco.analyses.fit.result import Fit as Fit
    from jaxeco.analyses.formulas.formulas import formulas as formulas
    from jaxeco.analyses.formulas.result import Formulas as Formulas
    from jaxeco.analyses.scan.scan import scan as scan
    from jaxeco.analyses.sensitivity.result import Sensitivity as Sensitivity
    from jaxeco.analyses.sensitivity.sensitivity import sensitivity as sensitivity
    from jaxeco.analyses.simulate.result import Run as Run
    from jaxeco.analyses.simulate.simulate import simulate as simulate
    from jaxeco.analyses.sweep.sweep import sweep as sweep
    from jaxeco.cache import enable_cache as enable_cache
    from jaxeco.catalog import models as models
    from jaxeco.errors import ComputationError as ComputationError
    from jaxeco.errors import InputError as InputError
    from jaxeco.formats.convert import convert as convert
    from jaxeco.formats.load import load as load
    from jaxeco.formats.load import parse as parse
    from jaxeco.formats.policy_files import load_policy as load_policy
    from jaxeco.model.base import Model as Model
    from jaxeco.model.policy import Policy as Policy
    from jaxeco.output.load_result import load_result as load_result
    from jaxeco.output.plot import plot as plot
    from jaxeco.output.save import save as save
    from jaxeco.report.analyze import analyze as analyze

_PUBLIC = {
    "analyses.bifurcations.bifurcations": ["bifurcations"],
    "analyses.bifurcations.result": ["Diagram"],
    "analyses.bifurcations.threshold": ["threshold"],
    "analyses.control.control": ["control"],
    "analyses.control.result": ["Optimum", "Tradeoff"],
    "analyses.control.tradeoff": ["tradeoff"],
    "analyses.equilibria.differentiable": ["equilibrium", "r0"],
    "analyses.equilibria.equilibria": ["equilibria"],
    "analyses.equilibria.linearization": ["jacobian", "linearized"],
    "analyses.equilibria.result": ["Continuum", "Equilibria", "Equilibrium"],
    "analyses.fit.fit": ["fit"],
    "analyses.fit.result": ["Fit"],
    "analyses.formulas.formulas": ["formulas"],
    "analyses.formulas.result": ["Formulas"],
    "analyses.scan.scan": ["scan"],
    "analyses.sensitivity.result": ["Sensitivity"],
    "analyses.sensitivity.sensitivity": ["sensitivity"],
    "analyses.simulate.result": ["Run"],
    "analyses.simulate.simulate": ["simulate"],
    "analyses.sweep.sweep": ["sweep"],
    "cache": ["enable_cache"],
    "catalog": ["models"],
    "errors": ["ComputationError", "InputError"],
    "formats.convert": ["convert"],
    "formats.load": ["load", "parse"],
    "formats.policy_files": ["load_policy"],
    "model.base": ["Model"],
    "model.policy": ["Policy"],
    "output.load_result": ["load_result"],
    "output.plot": ["plot"],
    "output.save": ["save"],
    "report.analyze": ["analyze"],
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
