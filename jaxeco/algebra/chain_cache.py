"""Keep the outcome of a slow elimination in the cache on disk, as JSON."""

import json
import time
from collections.abc import Sequence
from typing import Any

from flint import fmpq

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.chains import Chain, Elimination, Link
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.cache import disk
from jaxeco.cache.fingerprint import Unknown, source_digest

WORTH_KEEPING_SECONDS = 0.05
"""Most eliminations take milliseconds, and a scan may make thousands."""


def cached_chains(
    elimination: Elimination, equations: Sequence[Polynomial], nonzero: Sequence[Polynomial]
) -> list[Chain]:
    """`elimination.chains`, which also gives the elimination its guards, from the cache if it is there."""
    if (store := disk.current()) is None:
        return elimination.chains(equations, nonzero)
    context = equations[0].context()
    problem = [elimination.unknowns, sorted(elimination.signed), context.nvars()]
    try:
        key = json.dumps([source_digest(), problem, _encode(equations), _encode(nonzero)])
    except Unknown:
        return elimination.chains(equations, nonzero)
    if (kept := store.get(key)) is not None:
        return _decode_chains(json.loads(kept), elimination, context)
    started = time.monotonic()
    chains = elimination.chains(equations, nonzero)
    if time.monotonic() - started >= WORTH_KEEPING_SECONDS:
        store.put(key, json.dumps(_encode_chains(chains, elimination)).encode())
    return chains


def _encode(polynomials: Sequence[Polynomial]) -> list[Any]:
    # In hexadecimal, since Python refuses very long decimals.
    return [
        [[list(map(int, powers)), hex(int(value.p)), hex(int(value.q))] for powers, value in each.terms()]
        for each in polynomials
    ]


def _encode_chains(chains: list[Chain], elimination: Elimination) -> dict[str, Any]:
    def links(given: Sequence[Link]) -> list[Any]:
        return [[link.unknown, *_encode([link.equation])] for link in given]

    return {
        "chains": [[sorted(c.zero), c.free, links(c.links), _encode(c.nonzero)] for c in chains],
        "guards": _encode(elimination.guards),
        "coprime": [[*links([link]), *_encode([other])] for link, other in elimination.coprime],
    }


def _decode_chains(record: dict[str, Any], elimination: Elimination, context: Any) -> list[Chain]:
    def polynomial(terms: list[Any]) -> Polynomial:
        return context.from_dict({tuple(powers): fmpq(int(p, 16), int(q, 16)) for powers, p, q in terms})

    def link(encoded: list[Any]) -> Link:
        unknown, equation = encoded[0], polynomial(encoded[1])
        return Link(unknown, equation, poly.coefficients(equation, unknown))

    elimination.guards += map(polynomial, record["guards"])
    elimination.coprime += [(link(first), polynomial(other)) for first, other in record["coprime"]]
    return [
        Chain(frozenset(zero), tuple(free), tuple(map(link, links)), tuple(map(polynomial, nonzero)))
        for zero, free, links, nonzero in record["chains"]
    ]
