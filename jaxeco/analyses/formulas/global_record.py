"""Global stability as JSON."""

from dataclasses import asdict

from sympy import Expr

from jaxeco.analyses.formulas.proofs import GlobalStability, Proof
from jaxeco.display.presentation import Record
from jaxeco.model.printing import exact_text


def _texts(expressions: list[Expr]) -> list[str]:
    return list(dict.fromkeys(map(exact_text, expressions)))


def proof_record(proof: Proof | None) -> Record | None:
    if proof is None:
        return None
    return {
        "when": _texts(proof.conditions),
        "lyapunov": None if proof.lyapunov is None else exact_text(proof.lyapunov),
        "region": _texts(proof.region),
        "method": proof.argument.method,
        "sharp": proof.is_sharp,
        "holds": proof.holds,
    }


def summary_record(result: GlobalStability) -> Record:
    lasting = result.persistence
    evidence = {key: getattr(result, key) for key in ("witness", "elsewhere", "runs")}
    return {
        "verdict": result.verdict,
        "attractor": result.attractor,
        **{key: value and asdict(value) for key, value in evidence.items()},
        "persistence": lasting
        and {
            "when": _texts(lasting.conditions),
            "classes": lasting.classes,
            "states": lasting.states,
            "holds": lasting.holds,
        },
        "bounding": list(map(proof_record, result.bounding)),
    }
