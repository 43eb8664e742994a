"""Writes the workbooks beside this file with openpyxl, xlwt and odfpy, which the tests do not need."""

from datetime import date
from pathlib import Path

import openpyxl
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P

SHEETS = {
    "Léeme": [["Resultados de suelos"], ["Lote", 7]],
    "Datos": [
        [],
        [None, "Informe 24/117"],
        [],
        [None, "Sitio", "Longitud", "Latitud", "Fecha", None, "Cd", "Zn", "Uso"],
        [None, None, "grados", "grados", None, None, "mg/kg", "mg/kg"],
        [None, "007", -99.2134, 20.1234, date(2024, 3, 5), None, 1.275, 1250.5, "Maíz"],
        [],
        [None, "012", -99.2256, 20.1351, date(2024, 4, 2), None, "<0,1", "N.S.", "Alfalfa"],
        [None, "103", -99.1987, 20.1422, date(2024, 4, 11), None, 0.00004, 310, None],
        [None, "104", None, None, None, None, 2.5, 12, "Baldío"],
    ],
}
FOLDER = Path(__file__).parent

new, old, free = openpyxl.Workbook(), xlwt.Workbook(), OpenDocumentSpreadsheet()
new.remove(new.active)
for name, rows in SHEETS.items():
    new_sheet, old_sheet, table = new.create_sheet(name), old.add_sheet(name), Table(name=name)
    free.spreadsheet.addElement(table)
    for row, cells in enumerate(rows):
        line = TableRow()
        table.addElement(line)
        for column, value in enumerate(cells or [None]):
            if value is None:
                line.addElement(TableCell())
                continue
            new_sheet.cell(row + 1, column + 1, value)
            is_date = isinstance(value, date)
            old_sheet.write(row, column, value, xlwt.easyxf(num_format_str="DD/MM/YYYY" if is_date else "General"))
            if is_date:
                cell = TableCell(valuetype="date", datevalue=value.isoformat())
            else:
                cell = (
                    TableCell(valuetype="string")
                    if isinstance(value, str)
                    else TableCell(valuetype="float", value=value)
                )
            cell.addElement(P(text=str(value)))
            line.addElement(cell)
new.save(FOLDER / "lab.xlsx")
old.save(str(FOLDER / "lab.xls"))
new.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
new["Datos"]["E8"] = "2024/04/02"
new.save(FOLDER / "lab.1904.xlsx")
free.save(str(FOLDER / "lab.ods"))
