"""From the text of an SBML file to libSBML's model, or to a refusal that names what is wrong or not supported."""

import re
from typing import Any
from xml.parsers import expat

import libsbml

from bifkit.errors import ModelError
from bifkit.model.language import limits

Element = Any  # libSBML ships no types.

_REMARKS = ("notes", "annotation")
# Errors that leave the meaning in doubt: of MathML, and of an attribute's value. Others are about units or remarks.
_OF_MATHML = range(10201, 10230)
_OF_ATTRIBUTES = range(1015, 1020)


def read_document(text: str) -> Element:
    """The document, which owns its model and must outlive it."""
    document = libsbml.readSBMLFromString(_Screening(text).cleaned())
    if document.getLevel() == 1:
        raise ModelError("SBML Level 1 is not supported; convert the model to Level 2 or 3")
    for index in range(document.getNumErrors()):
        error = document.getError(index)
        if error.isFatal() or (error.isError() and _obscures(error)):
            raise ModelError(f"the SBML is damaged: {_message(error)}", error.getLine() or None)
    if document.getModel() is None:
        raise ModelError("the SBML holds no model")
    _refuse_unsupported(document.getModel())
    return document


def _obscures(error: Element) -> bool:
    """Whether libSBML has skipped something, or could not read a formula or a number."""
    skipped = (libsbml.UnrecognizedElement, libsbml.NotSchemaConformant, libsbml.InvalidIdSyntax)
    words = "must be a double", "must be a boolean", "may only contain", "can only contain"
    number = error.getErrorId()
    return number in (*skipped, *_OF_MATHML, *_OF_ATTRIBUTES) or any(word in error.getMessage() for word in words)


def _message(error: Element) -> str:
    """The last line of libSBML's message, which is the one about this file."""
    lines = [line.strip() for line in error.getMessage().splitlines()]
    return [error.getShortMessage(), *(line for line in lines if line and not line.startswith("Reference"))][-1][:300]


def _refuse_unsupported(model: Element) -> None:
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            raise ModelError("SBML algebraic rules are not supported", rule.getLine())
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise ModelError(f"fast reactions ('{reaction.getId()}') are not supported", reaction.getLine())
        if not (reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath()):
            raise ModelError(f"the reaction '{reaction.getId()}' has no kinetic law", reaction.getLine())


class _Screening:
    """A first pass with Python's own parser, so that libSBML sees only well-formed text of a bounded size and depth.

    A document type is refused, since only that can make a parser expand entities or fetch another file.
    """

    def __init__(self, text: str) -> None:
        if len(text) > limits.FILE_BYTES:
            raise ModelError(f"the model is longer than the limit of {limits.FILE_BYTES // 1_000_000} MB")
        # The text is already decoded, so what it declares as its encoding no longer holds.
        self.data = re.sub(r"\A\ufeff?(\s*)<\?xml[^>]*>", r"\1", text, count=1).encode(errors="replace")
        self.parser = expat.ParserCreate("UTF-8", " ")
        self.depth = self.count = 0
        self.remark_depth, self.remark_start = 0, 0
        self.remarks: list[tuple[int, int]] = []

    def cleaned(self) -> str:
        """The text with its notes and annotations emptied, and each line still at its number."""
        self.parser.StartDoctypeDeclHandler = self._refuse_document_type
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._enter, self._leave
        try:
            self.parser.Parse(self.data, True)
        except expat.ExpatError as error:
            raise ModelError(f"the SBML is damaged: {expat.ErrorString(error.code)}", error.lineno) from None
        parts, kept = [b'<?xml version="1.0" encoding="UTF-8"?>'], 0
        for start, end in self.remarks:
            parts += [self.data[kept:start], b"\n" * self.data.count(b"\n", start, end)]
            kept = end
        return b"".join([*parts, self.data[kept:]]).decode()

    def _refuse_document_type(self, *_: object) -> None:
        raise ModelError("SBML has no DOCTYPE, and none is read", self.parser.CurrentLineNumber)

    def _enter(self, name: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        tag = name.rpartition(" ")[2]
        if self.depth == 1:
            _check_root(tag, attributes)
        if self.depth > limits.NESTING:
            raise ModelError(f"elements are nested deeper than the limit of {limits.NESTING:,}")
        if self.remark_depth:
            self.remark_start = self.remark_start or self.parser.CurrentByteIndex
            return
        self.count += 1
        if self.count > limits.ELEMENTS:
            raise ModelError(f"the model has more than the limit of {limits.ELEMENTS:,} elements")
        if tag in _REMARKS:
            self.remark_depth, self.remark_start = self.depth, 0

    def _leave(self, _: str) -> None:
        if self.depth == self.remark_depth:
            self.remarks += [(self.remark_start, self.parser.CurrentByteIndex)] if self.remark_start else []
            self.remark_depth = 0
        self.depth -= 1


def _check_root(tag: str, attributes: dict[str, str]) -> None:
    if tag != "sbml":
        raise ModelError(f"this is XML but not SBML: its first element is '{tag[:40]}'")
    for name, value in attributes.items():
        space, _, word = name.rpartition(" ")
        if word == "required" and value.strip() in ("true", "1"):
            package = space.rstrip("/").split("/")[-2:][0][:40]
            advice = "; flatten the model first" if package == "comp" else ""
            raise ModelError(f"the SBML package '{package}' is not supported{advice}")
