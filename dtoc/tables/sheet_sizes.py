"""The sizes of a workbook's sheets, from their XML: openpyxl would take a minute to tell."""

import posixpath
import re
from xml.etree import ElementTree
from zipfile import ZipFile

_ROW_END = re.compile(rb"</(?:\w+:)?row>")
_VALUE = re.compile(rb"</(?:\w+:)?(?:v|is)>")
_LAST_COLUMN = re.compile(rb'.*[<:]c [^>]*?\br="([A-Z]{1,3})\d', re.DOTALL)


def oversized(archive: ZipFile, limit: int) -> dict[str, bool]:
    """By name, whether each sheet has more than `limit` cells. Empty if that is not plain."""
    try:
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        paths = {link.get("Id"): posixpath.join("xl", link.get("Target", "")) for link in links}
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        return {
            sheet.attrib["name"]: _exceeds(archive.read(paths[link].lstrip("/")), limit)
            for sheet in book.iterfind("*/{*}sheet")
            for attribute, link in sheet.attrib.items()
            if attribute.endswith("}id")
        }
    except KeyError:  # another layout, whose cells are counted as they are read
        return {}


def _exceeds(xml: bytes, limit: int) -> bool:
    """By the cells that are stored, or by the rectangle that the rows with values span."""
    if sum(xml.count(tag) for tag in (b"<c ", b"<c>", b"<x:c ", b"<x:c>")) > limit:
        return True
    rows = width = start = 0
    for end in _ROW_END.finditer(xml):
        if _VALUE.search(xml, start, end.start()):
            rows += 1
            if last := _LAST_COLUMN.match(xml, start, end.start()):
                column = sum((letter - 64) * 26**i for i, letter in enumerate(last[1][::-1]))
                width = max(width, column)
            if rows * width > limit:
                return True
        start = end.end()
    return False
