"""An XDMF file's tree, with its includes and references followed, and the arrays that it points to."""

import re
from xml.etree.ElementTree import Element

import h5py
import numpy as np

from gpudg.errors import InputError
from gpudg.mesh.formats.cursors import DamagedError, TextCursor, whole
from gpudg.mesh.formats.source import Source, read_dataset
from gpudg.mesh.formats.vtk.xml_arrays import parse_xml
from gpudg.support.arrays import Array

_INCLUDE = "/XInclude}include"  # the namespace is written with more than one year
_EITHER = re.compile(r"(.*)/\*\[(self::\w+(?: or self::\w+)*)\]")  # as in .../*[self::Topology or self::Geometry]
_MOST_REFERENCES = 20
_MOST_LOOKUPS = 100_000


class XdmfFile:
    def __init__(self, source: Source) -> None:
        self._source = source
        self.root = parse_xml(source.unmarked)
        self._top = Element("")  # so that a path can start with the root's own name
        self._top.append(self.root)
        self._lookups = 0

    def refusal(self, what: str) -> InputError:
        return self._source.error(f"has {what}, which gpudg does not read. Open it in ParaView, and save it as .vtu.")

    def children(self, parent: Element, tag: str) -> list[Element]:
        found = []
        for child in parent:
            for each in self._included(child) if child.tag.endswith(_INCLUDE) else [child]:
                if each.tag == tag:
                    found.append(self._referred_to(each))
        return found

    def child(self, parent: Element, tag: str) -> Element:
        found = self.children(parent, tag)
        if not found:
            raise DamagedError(f"a {parent.tag} has no {tag}")
        return found[0]

    def values(self, item: Element) -> Array:
        """Of a DataItem."""
        item_type = item.get("ItemType", "Uniform")
        if item_type.lower() != "uniform":
            raise self.refusal(f"a DataItem of type {item_type[:30]}")
        text = (item.text or "").strip()
        storage = item.get("Format", "XML").lower()
        if storage == "hdf":
            name, _, inner_path = text.rpartition(":")
            with h5py.File(self._source.beside(name), "r", locking=False) as file:
                values = read_dataset(file[inner_path])
        elif storage == "binary":
            byte_order = ">" if item.get("Endian", "").lower() == "big" else "<"
            data = Source.open(self._source.beside(text)).data[int(item.get("Seek", 0)) :]
            count = int(np.prod([int(size) for size in item.attrib["Dimensions"].split()]))
            values = np.frombuffer(data, _dtype(item).newbyteorder(byte_order), count)  # type: ignore[arg-type]
        elif storage == "xml":
            numbers = TextCursor(text.encode()).values
            values = numbers.astype(_dtype(item)) if _dtype(item).kind == "f" else whole(numbers)
        else:
            raise self.refusal(f"a DataItem in the format {storage[:30]}")
        shape = [int(size) for size in item.get("Dimensions", "").split()] or values.shape
        if values.size != np.prod(shape):
            raise DamagedError("a DataItem does not hold as many values as it says")
        return values.reshape(shape)

    def _included(self, include: Element) -> list[Element]:
        pointer = re.fullmatch(r"xpointer\((.*)\)", include.get("xpointer", "").strip())
        if include.get("href") or not pointer:
            raise self.refusal("an include of another file, or one by a pointer that is no XPath")
        either = _EITHER.fullmatch(pointer[1])
        if not either:
            return self._find(pointer[1])
        tags = re.findall(r"self::(\w+)", either[2])
        return [child for parent in self._find(either[1]) for child in parent if child.tag in tags]

    def _referred_to(self, element: Element) -> Element:
        for _ in range(_MOST_REFERENCES):
            reference = element.get("Reference")
            if reference is None:
                return element
            element = self._find((element.text or "").strip() if reference == "XML" else reference)[0]
        raise DamagedError("its references form a loop")

    def _find(self, path: str) -> list[Element]:
        self._lookups += 1
        found = self._top.findall(f".{path}") if self._lookups < _MOST_LOOKUPS else []
        if not found:
            raise DamagedError(f"nothing is at {path[:80]}, or its includes form a loop")
        return found


def _dtype(item: Element) -> np.dtype:
    name = item.get("NumberType", item.get("DataType", "Float")).lower()
    size = 1 if name.endswith("char") else int(item.get("Precision", 4))
    return np.dtype({"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}[name] + str(size))
