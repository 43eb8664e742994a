"""What differs between QGIS 3.22 on Qt5 and QGIS 4 on Qt6."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsField
from qgis.PyQt.QtCore import QDate, QDateTime, QMetaType, Qt, QTime, QVariant

# numpy's kind of array, then the type's name in QVariant and in QMetaType.
_FIELD_TYPES = {
    "f": ("Double", "Double"),
    "i": ("LongLong", "LongLong"),
    "u": ("LongLong", "LongLong"),
    "b": ("Int", "Int"),
    "M": ("Date", "QDate"),
    "U": ("String", "QString"),
    "O": ("String", "QString"),
}


def new_field(name: str, kind: str) -> QgsField:
    """A field for a numpy array of this `dtype.kind`."""
    old, new = _FIELD_TYPES[kind]
    return QgsField(name, getattr(QMetaType.Type, new) if Qgis.QGIS_VERSION_INT >= 33800 else getattr(QVariant, old))


def plain_value(value: Any) -> object:
    """An attribute as a number, text or None; dates become ISO text."""
    if value is None or isinstance(value, (float, int, str)):
        return value
    if isinstance(value, (QDate, QDateTime, QTime)):
        return value.toString(Qt.DateFormat.ISODate) or None
    return None if isinstance(value, QVariant) and value.isNull() else str(value)
