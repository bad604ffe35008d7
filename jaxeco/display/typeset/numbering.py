"""Numbers for a document's theorems, figures and tables, the references to them, and the works it cites."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from jaxeco.display.typeset.bibliography import works
from jaxeco.display.typeset.document import (
    Block,
    Bullets,
    Cite,
    FormulaTable,
    Heading,
    Line,
    Paragraph,
    Ref,
    References,
    Theorem,
)


def numbered(blocks: Iterable[Block]) -> list[Block]:
    """As every writer takes a document. The works that are cited come last."""
    counts: Counter[str] = Counter()
    targets: dict[str, tuple[str, int]] = {}
    cited: set[str] = set()

    def counted(block: Block) -> Block:
        if not isinstance(block, Theorem):
            return block
        counts["Theorem"] += 1
        targets[block.key] = block.kind, counts["Theorem"]
        return replace(block, number=counts["Theorem"])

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


def _with_lines(block: Block, change: Callable[[Line], Line]) -> Block:
    match block:
        case Heading():
            return replace(block, line=change(block.line))
        case Paragraph() if block.line != ("",):
            return Paragraph(*change(block.line))
        case Bullets():
            return Bullets(list(map(change, block.lines)))
        case FormulaTable():
            return replace(block, rows=[[list(map(change, cell)) for cell in row] for row in block.rows])
        case Theorem():
            statement, proof = (
                [_with_lines(b, change) for b in part] for part in (block.statement, block.proof)
            )
            return replace(block, statement=statement, proof=proof, title=change(block.title))
    return block
