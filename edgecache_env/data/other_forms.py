"""Knows by their signatures the forms that are not read, so that an error can name one and point to its recipe."""

import re
from typing import NamedTuple

from edgecache_env.errors import OtherFormError

RECIPES = "docs/other-forms.md"


class Form(NamedTuple):
    """A form that a recipe turns into a table: its name in a sentence, and the recipe's heading."""

    name: str
    recipe: str

    @property
    def way_on(self) -> str:
        """The sentence that points to the recipe."""
        return f'The recipe "{self.recipe}" in {RECIPES} makes a DataFrame of it.'

    def error(self, where: object) -> OtherFormError:
        """The error for a file of this form."""
        return OtherFormError(f"{where} holds {self.name}, a form that is not read directly. {self.way_on}")


EXCEL = Form("an Excel workbook", "Excel")
KML = Form("KML", "KML")
POLYGONS = Form("polygons", "Polygons")
POINT_LISTS = Form("a list of points in each field", "Lists of points")

_XML_START = rb"(?s)\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*|<!DOCTYPE[^>]*>\s*){0,9}+<(?:\w+:)?"
_TEXT_SIGNATURES = {
    _XML_START + rb"gpx\b": Form("GPX", "GPX"),
    _XML_START + rb"kml\b": KML,
    _XML_START + rb"graphml\b": Form("GraphML", "GML and GraphML"),
    _XML_START + rb"\w+\b[^>]*opengis\.net/gml": Form("GML (Geography Markup Language)", "Geographic GML"),
    rb"\s*(?:(?:#|Creator\b|Version\b).*\s+){0,9}+graph\s*\[": Form("a graph in GML", "GML and GraphML"),
}
_BINARY_SIGNATURES = {rb"MATLAB \d\.\d MAT-file": Form("a MATLAB file", "MATLAB")}
_PICTURE_SIGNATURE = rb"(?s)\x89PNG\r\n|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP|BM....\0\0\0\0|%PDF-|....ftyp"
_FIELD_SIGNATURES = {
    r"(?i)(?:SRID=\d+;)?\s*(?:MULTI)?POLYGON\s*Z?M?\s*\(": POLYGONS,
    r"(?i)(?:SRID=\d+;)?\s*(?:(?:MULTI)?LINESTRING|MULTIPOINT)\s*Z?M?\s*\(": POINT_LISTS,
    r"[\[(]\s*[\[(]\s*[-+]?\d": POINT_LISTS,
}


def refuse_other_form(where: object, data: bytes, text_head: bytes) -> None:
    """Raise if a file is a picture, or of a form that has a recipe. `text_head` is its start, if it is text."""
    if re.match(_PICTURE_SIGNATURE, data) and (not text_head or data.startswith(b"%PDF-")):
        raise OtherFormError(f"{where} is a picture, a film or a PDF, and not data.")
    for signatures, start in ((_BINARY_SIGNATURES, data), (_TEXT_SIGNATURES, text_head)):
        for signature, form in signatures.items():
            if re.match(signature, start):
                raise form.error(where)
    first_line = text_head.lstrip(b'\n "').decode(errors="ignore")
    shapes = form_of_field(first_line) if first_line[:1].isalpha() else None  # WKT's, one a line
    if shapes is not None:
        raise shapes.error(where)


def form_of_field(value: str) -> Form | None:
    """The form of a table's value, if it is a polygon or a list of points."""
    return next((form for signature, form in _FIELD_SIGNATURES.items() if re.match(signature, value)), None)
