"""Numbers for a document's theorems, figures and tables, the references to them, and the works it cites."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from jaxeco.display.typeset.bibliography import works
from jaxeco.display.typeset.document import (
    Block,
    Bullets,
    CaptionedTable,
    Cite,
    Display,
    Heading,
    Line,
    Paragraph,
    Picture,
    Ref,
    References,
    Theorem,
)

_COUNTS = {Theorem: "Theorem", Picture: "Figure", CaptionedTable: "Table", Display: "Equation"}


def numbered(blocks: Iterable[Block]) -> list[Block]:
    """As every writer takes a document. The works that are cited come last."""
    counts: Counter[str] = Counter()
    targets: dict[str, tuple[str, int]] = {}
    cited: set[str] = set()

    def counted(block: Any) -> Block:
        if type(block) not in _COUNTS or (isinstance(block, Display) and not block.key):
            return block
        counts[count := _COUNTS[type(block)]] += 1
        block = replace(block, number=counts[count])
        targets[block.key] = getattr(block, "kind", count), block.number
        if not isinstance(block, Theorem):
            return block
        statement = list(map(counted, block.statement))
        return replace(block, statement=statement, proof=list(map(counted, block.proof)))

    def resolved(line: Line) -> Line:
        cited.update(key for part in line if isinstance(part, Cite) for key in part.keys)
        return [piece for part in line for piece in (named(part) if isinstance(part, Ref) else [part])]

    def named(ref: Ref) -> Iterator[str | Ref]:
        if ref.key in targets:
            kind, number = targets[ref.key]
            yield from (" (" * ref.is_aside, replace(ref, kind=kind, number=number), ")" * ref.is_aside)
        elif not ref.is_aside:
            yield "a result that is not shown here"

    blocks = [_with_lines(block, resolved) for block in list(map(counted, blocks))]
    keys = sorted(cited, key=lambda key: str(works()[key]).casefold())
    return [*blocks, References(keys)] if keys else blocks


def cited(blocks: Iterable[Block]) -> list[str]:
    return [key for block in numbered(blocks) if isinstance(block, References) for key in block.keys]


def _with_lines(block: Block, change: Callable[[Line], Line]) -> Block:
    match block:
        case Heading():
            return replace(block, line=change(block.line))
        case Paragraph() if block.line != ("",):
            return Paragraph(*change(block.line))
        case Bullets():
            return Bullets(list(map(change, block.lines)))
        case CaptionedTable():
            return replace(
                block, caption=change(block.caption), rows=[list(map(change, r)) for r in block.rows]
            )
        case Picture():
            return replace(block, caption=change(block.caption))
        case Theorem():
            statement, proof = (
                [_with_lines(b, change) for b in part] for part in (block.statement, block.proof)
            )
            return replace(block, statement=statement, proof=proof, title=change(block.title))
    return block
