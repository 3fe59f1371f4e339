"""Rewrite a VTU's raw appended arrays as inline base64.

meshio 5.3 looks each raw array up by its offset while it renumbers those same offsets, so it can
hand one array's numbers to another. Inline arrays have no offsets to confuse.
"""

import base64
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree


@contextmanager
def inlined(path: Path) -> Iterator[Path]:
    """Yield a temporary copy with inline arrays. The file must be known to declare no entities."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / path.name
        ElementTree.ElementTree(_document(path.read_bytes())).write(copy, encoding="utf-8")
        yield copy


def _document(data: bytes) -> ElementTree.Element:
    opening, closing = data.find(b"<AppendedData"), data.rfind(b"</AppendedData>")
    if closing < 0:
        raise ValueError("its appended data is cut short")
    start = data.index(b"_", data.index(b">", opening)) + 1
    root = ElementTree.fromstring(data[:opening] + b"</VTKFile>")
    for array in root.iterfind(".//DataArray[@format='appended']"):
        array.text = _encoded(root, memoryview(data)[start + int(array.attrib["offset"]) : closing])
        array.set("format", "binary")
    return root


def _encoded(root: ElementTree.Element, data: memoryview) -> str:
    """The array at the start of `data`: a header of sizes, and then its bytes."""
    width = 8 if root.get("header_type") == "UInt64" else 4
    big = root.get("byte_order") == "BigEndian"

    def size(index: int) -> int:
        if width * (index + 1) > len(data):
            raise ValueError("an array's header is cut short")
        return int.from_bytes(data[width * index :][:width], "big" if big else "little")

    if "compressor" not in root.attrib:
        return base64.b64encode(data[: width + size(0)]).decode()
    header, length = width * (3 + size(0)), sum(size(3 + k) for k in range(size(0)))
    return (base64.b64encode(data[:header]) + base64.b64encode(data[header:][:length])).decode()
