"""XML through expat, with line numbers, without namespaces, and with no entities of the file's own."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from dflow.formats.limits import MAX_DEPTH, depth_error
from dflow.formats.text import Source

_LINE = "#line"  # no real attribute can have this name


def root_tag(source: Source) -> str | None:
    """The name of an XML file's outermost element."""
    match = re.match(r"(?s)(?>\s+|<\?.*?\?>|<!--.*?-->)*+<(?:!DOCTYPE\s+)?(?:\w+:)?(\w+)", source.head)
    return match[1] if match else None


def line_of(element: Element) -> int:
    return int(element.attrib[_LINE])


def parse_xml(source: Source) -> Element:
    source.require_memory(25)
    text = source.text.lstrip()  # expat allows nothing before the declaration
    skipped = source.line_at(len(source.text) - len(text)) - 1
    parser, builder = expat.ParserCreate(), TreeBuilder()
    depth = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_DEPTH:
            raise depth_error(source.name, skipped + parser.CurrentLineNumber)
        builder.start(tag.rpartition(":")[2], attributes | {_LINE: str(skipped + parser.CurrentLineNumber)})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def refuse(*_: object) -> None:
        cause = "XML entities and attribute defaults are not read; write their text in their place"
        raise source.error(cause, skipped + parser.CurrentLineNumber)

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.SkippedEntityHandler = parser.AttlistDeclHandler = refuse
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        line = skipped + error.lineno
        cut = "; is the file cut off?" if depth and line >= source.last_line else ""
        raise source.error(f"not valid XML: {expat.ErrorString(error.code)}{cut}", line) from None
    return builder.close()
