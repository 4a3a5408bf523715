"""Parsing XML within limits."""

from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.parsers import expat

from raylos.errors import InputError

MAX_NESTING = 200


def xml_parser(on_element: Callable[[str, dict[str, str]], None] = lambda *_: None) -> Any:
    """An expat parser that refuses deep nesting, and entities, which could swell the file or name another."""
    parser, depth = expat.ParserCreate(), 0

    def refuse_entity(name: str, *_: Any) -> None:
        raise InputError(f"line {parser.CurrentLineNumber} declares the XML entity {name!r}; entities are not expanded")

    def enter(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_NESTING:
            raise InputError(f"line {parser.CurrentLineNumber} nests deeper than the limit of {MAX_NESTING}")
        on_element(name, attributes)

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    parser.EntityDeclHandler, parser.StartElementHandler, parser.EndElementHandler = refuse_entity, enter, leave
    return parser


def parse_xml(parser: Any, path: Path) -> None:
    try:
        with path.open("rb") as stream:
            parser.ParseFile(stream)
    except expat.ExpatError as error:
        raise InputError(f"the XML is damaged or truncated: {error}") from None


def check_xml(path: Path) -> None:
    """Refuse XML that is malformed or unsafe, before a library reads it."""
    parse_xml(xml_parser(), path)
