"""Open an SBML document, once it is known to be plain XML that names no other file."""

import re
from typing import Any
from xml.parsers import expat

from jaxeco.errors import InputError, excerpt
from jaxeco.extras import imported
from jaxeco.formats.eco.lines import physical_lines

ANNOTATION = "urn:jaxeco:model-text"
HOLD_AT_ZERO = "jaxeco_hold_at_zero"
NOT_BELOW_ZERO = "jaxeco_not_below_zero"
"""Functions that keep a population at zero in an exported file. Model text does so unasked."""

MAX_DEPTH = 200
MAX_ARGUMENTS = 5_000
_PACKAGES = {
    "comp": "hierarchical models",
    "fbc": "flux balance",
    "qual": "qualitative models",
    "distrib": "random distributions",
    "multi": "multistate species",
    "spatial": "spatial models",
}


def library() -> Any:
    return imported("libsbml", "sbml", "SBML")


def open_document(text: str) -> Any:
    # The text is decoded already, so that the encoding it declares no longer holds.
    start = re.match(r"\s*(<\?xml[^>]*>)?", text)
    assert start is not None
    text = '<?xml version="1.0" encoding="UTF-8"?>' + "\n" * start[0].count("\n") + text[start.end() :]
    _check_xml(text)
    document = library().readSBMLFromString(text)
    _refuse_packages(document)
    _refuse_errors(document)
    if document.getModel() is None:
        raise InputError("The SBML file holds no model. Export it again.")
    return document


def own_statements(model: Any) -> tuple[list[str], str] | None:
    """The lines of model text in a file that jaxeco wrote, and their place. New species make them void."""
    annotation = model.getAnnotation()
    for node in map(annotation.getChild, range(annotation.getNumChildren())) if annotation else ():
        species = [species.getId() for species in model.getListOfSpecies()]
        if node.getURI() == ANNOTATION and node.getAttrValue("states").split() == species:
            text = "".join(node.getChild(i).getCharacters() for i in range(node.getNumChildren()))
            return physical_lines(text.strip()), f"line {node.getLine()} (annotation)"
    return None


def _check_xml(text: str) -> None:
    """libSBML would expand entities, and overflow its stack on deep nesting or on a very long sum."""
    parser, children = expat.ParserCreate(), [0]

    def refuse(cause: str) -> None:
        raise InputError(f"line {parser.CurrentLineNumber}: {cause}")

    def enter(name: str, _: object) -> None:
        if len(children) == 1 and name.rpartition(":")[2] != "sbml":
            refuse(f"This is XML, but it starts with <{excerpt(name)}> and not <sbml>. Export it as SBML.")
        children[-1] += 1
        children.append(0)
        if len(children) > MAX_DEPTH:
            refuse(f"Elements nest deeper than the limit of {MAX_DEPTH}. Name the inner parts of formulas.")

    def leave(name: str) -> None:
        if children.pop() > MAX_ARGUMENTS and name.endswith("apply"):
            refuse(f"An operation has more arguments than the limit of {MAX_ARGUMENTS:,}. Split it.")

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.StartDoctypeDeclHandler = lambda *_: refuse(
        "SBML has no DOCTYPE, and entities are not expanded. Remove it, or export the model again as SBML."
    )
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(
            f"line {error.lineno}: The XML is damaged or cut short ({expat.ErrorString(error.code)}). "
            "Download or export it again."
        ) from None
    except UnicodeError:
        raise InputError("The XML holds characters that are not text. Export it again.") from None


def _refuse_packages(document: Any) -> None:
    namespaces = document.getNamespaces()
    for index in range(namespaces.getNumNamespaces()):
        address = namespaces.getURI(index)
        package = re.fullmatch(r"http://www\.sbml\.org/sbml/level3/version\d/(\w+)/version\d", address)
        if package and (document.getPackageRequired(address) or _has_fluxes(document, package[1])):
            meaning = f" ({_PACKAGES[package[1]]})" if package[1] in _PACKAGES else ""
            raise InputError(
                f"The SBML package '{package[1]}'{meaning} is not supported. "
                "Flatten the model, or export it as core SBML."
            )


def _has_fluxes(document: Any, package: str) -> bool:
    reactions = document.getModel().getListOfReactions() if document.getModel() else ()
    return package == "fbc" and not all(reaction.isSetKineticLaw() for reaction in reactions)


def _refuse_errors(document: Any) -> None:
    """Many good files break the rules for notes, annotations and units, which no equation depends on."""
    for error in map(document.getError, range(document.getNumErrors())):
        is_harmless = re.search(
            r"(?i)\b(notes|annotations?|xhtml|rdf|units?|sboterm|metaid|history)\b", error.getShortMessage()
        )
        is_of_a_package = error.getPackage() not in ("", "core")
        if (error.isError() or error.isFatal()) and not is_harmless and not is_of_a_package:
            detail = excerpt(error.getMessage().strip().splitlines()[-1], 200)
            raise InputError(
                f"line {error.getLine()}: This is not valid SBML: {error.getShortMessage()}. {detail}"
            )
