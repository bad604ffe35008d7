"""Pass text through each front end. Every line keeps its number, so that messages name the user's own."""

from collections.abc import Iterable

from jaxeco.errors import InputError
from jaxeco.formats.eco.lines import physical_lines
from jaxeco.formats.eco.messages import Messages
from jaxeco.formats.pasted import numbers, rows, sentences, typeset
from jaxeco.formats.pasted.latex import document
from jaxeco.formats.pasted.scripts import translate as scripts

MAX_LINES = 50_000


def model_text(text: str, messages: Messages, settable: Iterable[str] = ()) -> str:
    """Model text comes back as it is. `settable` are names that will be given values later."""
    typed = physical_lines(text)
    if len(typed) > MAX_LINES:
        raise InputError(f"The text has more lines than the limit of {MAX_LINES:,}.")
    lines = document.translated(typed, messages, settable) if document.is_latex(typed) else typed
    lines = scripts.translated(typeset.translated(lines, messages), messages)
    lines = rows.translated(numbers.translated(sentences.without_links(lines), messages), messages)
    lines = sentences.translated(lines, messages)
    return text if lines == typed else "\n".join(lines)
