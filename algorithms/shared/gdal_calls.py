"""Calling GDAL the same way whatever its version, and whatever the host has set."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from osgeo import gdal, ogr, osr


@contextmanager
def checked_gdal() -> Iterator[None]:
    """Any failure in the block raises `OSError`. GDAL reports some, such as a full disk, only to its error handler."""
    failures: list[str] = []
    with ExitStack() as stack:
        for module in (gdal, ogr, osr):
            if hasattr(module, "ExceptionMgr"):  # since 3.7, which warns unless a choice is made
                stack.enter_context(module.ExceptionMgr(useExceptions=False))
        gdal.PushErrorHandler(lambda level, _, text: failures.append(text) if level >= gdal.CE_Failure else None)
        stack.callback(gdal.PopErrorHandler)
        try:
            yield
        except RuntimeError as error:
            failures.append(str(error))
    if failures:
        raise OSError(failures[0])


def memory_store() -> ogr.DataSource:
    """For vector layers. GDAL 3.11 renamed the driver."""
    with checked_gdal():
        return ogr.GetDriverByName("MEM" if int(gdal.VersionInfo()) >= 3110000 else "Memory").CreateDataSource("")
