"""What meshio leaves out of an XML file: component names, pieces, and whether it has steps."""

from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from jfatigue.core.errors import InputError
from jfatigue.files.fe.results import check_nodes


@dataclass
class Headers:
    """`names` maps ("PointData" or "CellData", an array's name) to its components' names."""

    names: dict[tuple[str, str], tuple[str, ...]] = field(default_factory=dict)
    pieces: int = 0
    temporal: bool = False
    raw: bool = False


class _BinaryFollows(Exception):
    pass


def read_headers(path: Path) -> Headers:
    """Scan the tags of a VTU or XDMF file, expanding no entity and keeping no data."""
    headers, parents = Headers(), [""]

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag == "AppendedData":
            headers.raw = attributes.get("encoding") == "raw"
            raise _BinaryFollows
        _note(path, headers, parents[-1], tag, attributes)
        parents.append(tag)

    def refuse_entity(*_: object) -> None:
        raise InputError(f"{path} declares XML entities, which are not read. Export it again.")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: parents.pop()
    parser.EntityDeclHandler = refuse_entity
    try:
        with path.open("rb") as file:
            while block := file.read(2**20):
                parser.Parse(block)
            parser.Parse(b"", True)
    except _BinaryFollows:
        pass
    except expat.ExpatError as error:
        raise InputError(
            f"{path}, line {error.lineno}: the XML is cut short or damaged "
            f"({expat.ErrorString(error.code)}). Export or copy the file again."
        ) from None
    return headers


def _note(path: Path, headers: Headers, parent: str, tag: str, attributes: dict[str, str]) -> None:
    if tag == "Piece":
        headers.pieces += 1
        check_nodes(path, int(attributes.get("NumberOfPoints", 0)))
        if headers.pieces > 1:  # meshio would keep the cells of the last piece alone.
            raise InputError(
                f"{path} is in several pieces. Merge them (Clean to Grid in ParaView) and save it."
            )
    headers.temporal |= attributes.get("CollectionType") == "Temporal"
    if tag == "DataArray":
        width = min(int(attributes.get("NumberOfComponents") or 1), 100)
        names = tuple(attributes.get(f"ComponentName{k}", "") for k in range(width))
        headers.names[parent, attributes.get("Name", "")] = names
