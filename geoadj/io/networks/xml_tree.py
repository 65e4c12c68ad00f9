"""XML as a tree that knows its lines. Nothing outside the file is read, and no entity expanded."""

import codecs
import math
import re
from collections.abc import Collection
from typing import Any
from xml.parsers import expat

import attrs

from geoadj.errors import InputError
from geoadj.io.source import FilePath, open_source
from geoadj.io.text.decoding import TextFile

_DECLARED = re.compile(rb"\s*<\?xml[^>]*?encoding\s*=\s*[\"']([\w.-]+)")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# Comments and CDATA come first, so that what they hold is passed over.
_REFERENCE = re.compile(
    r"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)|&(?!#|(?:amp|lt|gt|quot|apos);)([^\s;&]+);", re.S
)
_SPACES = re.compile(r"[ \t\r\n]+")
_DEEPEST = 20


@attrs.define
class Element:
    file: str
    line: int
    tag: str
    attributes: dict[str, str]
    children: list["Element"] = attrs.Factory(list)
    texts: list[str] = attrs.Factory(list)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.file}, line {self.line}: {problem}")

    def allow(
        self, attributes: Collection[str], children: Collection[str] = (), text: bool = False
    ) -> None:
        """Refuse anything else, since to skip it could change the result."""
        for name in self.attributes:
            if name not in attributes:
                known = ", ".join(attributes) or "none"
                raise self.error(
                    f"the attribute {name} of <{self.tag}> is not supported (supported: {known})"
                )
        for child in self.children:
            if child.tag not in children:
                known = ", ".join(children) or "none"
                raise child.error(
                    f"the element <{child.tag}> is not supported in <{self.tag}> "
                    f"(supported: {known})"
                )
        if not text and (stray := self.text.strip()):
            raise self.error(f"<{self.tag}> holds the text {stray[:40]!r}; is a '<' missing?")

    @property
    def text(self) -> str:
        return "".join(self.texts)

    def word(self, name: str, default: str | None = None) -> str:
        """An attribute without its padding. Without a default, it is required."""
        value = _SPACES.sub(" ", self.attributes.get(name, "").strip()) or default
        if value is None:
            raise self.error(f"<{self.tag}> needs the attribute {name}; add it")
        return value

    def choice(self, name: str, choices: Collection[str], default: str) -> str:
        if (value := self.word(name, default)) not in (*choices, default):
            raise self.error(f"{name} is {value!r}; it must be one of {', '.join(choices)}")
        return value

    def number(self, name: str, default: float | None = None) -> float:
        if default is not None and not self.word(name, ""):
            return default
        return self.parsed(self.word(name), name)

    def positive(self, name: str, default: float | None = None) -> float:
        if (value := self.number(name, default)) <= 0:
            raise self.error(f"{name} of <{self.tag}> is {value:g}; it must be above zero")
        return value

    def parsed(self, text: str, what: str) -> float:
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
            raise self.error(
                f"{what} of <{self.tag}> is {text[:40]!r}; write a number, with a decimal point"
            )
        return value


def read_tree(path: FilePath, encoding: str | None) -> tuple[Element, list[str]]:
    """The root element, and notes on what was assumed."""
    name, text, notes = _decoded(path, encoding)
    # XML allows nothing before its declaration, but editors leave empty lines there.
    content = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(content))
    parser = expat.ParserCreate()
    parser.buffer_text = True
    stack = [Element(name, 1, "", {})]
    prefixes: list[str] = []

    def here(tag: str = "", attributes: dict[str, str] | None = None) -> Element:
        return Element(name, parser.CurrentLineNumber + skipped, tag, attributes or {})

    def start(tag: str, attributes: dict[str, str]) -> None:
        # The root's prefix stands for the format's namespace. Any other stays, and is refused.
        if len(stack) == 1:
            prefixes.append(tag[: tag.find(":") + 1])
        plain = {n: value for n, value in attributes.items() if n.partition(":")[0] != "xmlns"}
        element = here(tag.removeprefix(prefixes[0]), plain)
        if len(stack) > _DEEPEST:
            raise element.error(f"<{tag}> is nested deeper than any network's elements are")
        stack[-1].children.append(element)
        stack.append(element)

    def refuse_entity(entity: str, *_: Any) -> None:
        raise here().error(f"the entity {entity} is declared, but entities are not supported")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].texts.append(data)
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        raise InputError(
            f"{name}, line {error.lineno + skipped}: the XML is damaged or cut short "
            f"({expat.ErrorString(error.code)}); correct it"
        ) from None
    # Under an external DTD, the parser would drop an unknown entity from a value without a word.
    for found in _REFERENCE.finditer(text):
        if found[1]:
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(f"{name}, line {line}: the entity {found[1][:40]} is not supported")
    return stack[0].children[0], notes


def _decoded(path: FilePath, encoding: str | None) -> tuple[str, str, list[str]]:
    with open_source(path) as (name, chunks):
        data = b"".join(chunks)
    if not encoding and (declared := _DECLARED.match(data)):
        label = declared[1].decode()
        try:
            encoding = codecs.lookup(label.lower().replace("cp-", "cp")).name
            "".encode(encoding)
        except (LookupError, ValueError):
            raise InputError(f"{name}: the encoding {label} is unknown; set --encoding") from None
        if encoding.startswith(("utf-16", "utf-32")):
            encoding = None  # the declaration could be read as ASCII, so it is out of date
    text = TextFile(name, iter([data]), encoding)
    content = b"".join(text.blocks(skip=0)).decode()
    return name, content, [note for note in text.notes if "line end" not in note]
