"""A guarded pass over XML: no entities, and bounded nesting."""

import re
from collections.abc import Callable
from pathlib import Path
from xml.parsers import expat

from simulator.traces.files import fault

MAX_DEPTH = 64

Visitor = Callable[[str, dict[str, str], int], None]
"""Takes an element's name, attributes and line."""


def without_declaration(text: str) -> str:
    """Decoded text needs no declaration, and parsers refuse one that follows a blank line."""
    return re.sub(r"\A(\s*+)<\?xml\s[^>]*>", r"\1", text, count=1)


def walk(text: str, path: Path, root: str, visit: Visitor) -> None:
    """Call `visit` at the start of each element of a document whose outermost one is `root`."""
    parser = expat.ParserCreate()
    depth = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth == 1 and name != root:
            raise fault(path, parser.CurrentLineNumber, f"the document is <{name}>, not <{root}>")
        if depth > MAX_DEPTH:
            raise fault(path, parser.CurrentLineNumber, f"elements nest deeper than the limit of {MAX_DEPTH}")
        visit(name, attributes, parser.CurrentLineNumber)

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1

    def doctype(name: str, system: str | None, public: str | None, has_definitions: int) -> None:
        if has_definitions:
            raise fault(path, parser.CurrentLineNumber, "XML entities are not accepted; remove the <!DOCTYPE [...]>")

    parser.StartElementHandler, parser.EndElementHandler, parser.StartDoctypeDeclHandler = start, end, doctype
    try:
        parser.Parse(without_declaration(text), True)
    except expat.ExpatError as error:
        cut = "" if text.rstrip().endswith(f"</{root}>") else f"; it does not end in </{root}>, so may be cut short"
        raise fault(path, error.lineno, f"not well-formed XML ({expat.ErrorString(error.code)}){cut}") from None
