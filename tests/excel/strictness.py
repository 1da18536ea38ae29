"""What Excel refuses or repairs, though LibreOffice lets it pass."""

import re
from xml.etree import ElementTree
from zipfile import ZipFile

from openpyxl.utils.cell import coordinate_to_tuple

MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
FUNCTIONS = (
    "ABS AND CHAR COUNT COUNTA DATE DAY EDATE EXP IF IFERROR INDEX INT ISBLANK ISERROR "
    "ISLOGICAL ISTEXT LEFT LN MATCH MAX MIN MOD MONTH NA NORMSDIST NOT OR ROUND SQRT SUM "
    "SUMPRODUCT TRIM YEAR _xlfn.IFNA _xlfn.ISFORMULA"
)
QUOTED = re.compile(r""""(?:[^"]|"")*"|'(?:[^']|'')*'""")
RANGE = re.compile(r"\$[A-Z]+\$(?P<row>\d+):\$[A-Z]+\$(?!(?P=row)\b)\d+")
TAKE_RANGES = {"AND", "OR", "COUNT", "COUNTA", "INDEX", "MATCH", "MAX", "MIN", "SUM"}
STORED = {"b": "[01]", "e": r"#(N/A|DIV/0!|NUM!)", "str": "(?s).*", None: r"-?[\d.]+(e[-+]\d+)?"}


def faults(path):
    with ZipFile(path) as file:
        parts = {name: ElementTree.fromstring(file.read(name)) for name in file.namelist()}
    styles = len(parts["xl/styles.xml"].find(f"{MAIN}cellXfs"))
    found = list(_name_faults(parts["xl/workbook.xml"]))
    for name, part in parts.items():
        if name.startswith("xl/worksheets/sheet"):
            found += [f"{name}: {fault}" for fault in _sheet_faults(part, styles)]
    return found


def _name_faults(book):
    sheets = [sheet.get("name") for sheet in book.iter(f"{MAIN}sheet")]
    for name in sheets:
        if len(name.encode("utf-16-le")) > 62 or re.search(r"[\[\]:*?/\\]|^'|'$|_x\w{4}_", name):
            yield f"the sheet name {name}"
    names = [(n.get("name"), n.get("localSheetId")) for n in book.iter(f"{MAIN}definedName")]
    for name, _ in names:
        is_cell = re.fullmatch(r"[a-z]{1,3}\d+|(r|c|rc)(\d.*)?|true|false|print_.*", name, re.I)
        if is_cell or not re.fullmatch(r"[^\W\d][\w.]{0,254}", name):
            yield f"the defined name {name}"
    every = [(n.lower(), scope) for n, scope in (*names, *((n, "sheet") for n in sheets))]
    if len(set(every)) < len(every):
        yield "a name is used twice"


def _sheet_faults(sheet, styles):
    corner = coordinate_to_tuple(sheet.find(f"{MAIN}dimension").get("ref").rpartition(":")[2])
    before, shapes = (0, 0), {}
    for row in sheet.iter(f"{MAIN}row"):
        for cell in row:
            at = cell.get("r")
            place = coordinate_to_tuple(at)
            if place <= before or place[0] != int(row.get("r")):
                yield f"{at} is written twice, or out of order"
            if place[0] > corner[0] or place[1] > corner[1] or int(cell.get("s")) >= styles:
                yield f"{at} is outside the dimension, or has no style"
            before, stored, formula = place, cell.find(f"{MAIN}v"), cell.find(f"{MAIN}f")
            if stored is not None and not re.fullmatch(STORED[cell.get("t")], stored.text or ""):
                yield f"{at} stores {stored.text}"
            if formula is not None:
                shapes[re.sub(r"\d", "0", formula.text)] = (at, formula)
    for at, formula in shapes.values():
        yield from (f"{at} {f}" for f in _formula_faults(formula.text, formula.get("t") == "array"))
    for limit in (*sheet.iter(f"{MAIN}formula1"), *sheet.iter(f"{MAIN}formula2")):
        if re.fullmatch("-?(inf|nan)", limit.text, re.I) or len(limit.text) > 257:
            yield f"a cell is limited to {limit.text}"
    for rule in sheet.iter(f"{MAIN}formula"):
        if "!" in QUOTED.sub("", rule.text):
            yield f"a conditional format reads another sheet: {rule.text}"


def _formula_faults(text, has_braces):
    if len(text) >= 8192 or any(len(q.replace('""', '"')) > 257 for q in QUOTED.findall(text)):
        yield "is too long, or has text that is"
    if re.search(r"_x[0-9A-F]{4}_|E\+308|E-3(09|[12]\d)", text):
        yield "has text or a number that Excel cannot read"
    text, calls = QUOTED.sub("", text).replace("!", ""), []
    for token in re.finditer(rf"([\w.]*)\(|\)|{RANGE.pattern}", text):
        if token[0] == ")":
            calls.pop()
        elif token[1] is not None:
            calls.append(token[1])
            if token[1] and token[1] not in FUNCTIONS.split():
                yield f"calls {token[1]}"
            if sum(map(bool, calls)) > 64:
                yield "is nested too deeply"
        elif not has_braces and not _is_read_whole(text, token, calls):
            yield f"needs braces: {text}"


def _is_read_whole(text, token, calls):
    """Without braces Excel 2016 takes one cell of a range, unless a function asks for them all."""
    is_argument = text[token.start() - 1] in "(," and text[token.end()] in ",)"
    if is_argument and calls[-1] in TAKE_RANGES:
        return True
    forcing = [name for name in calls if name in ("SUMPRODUCT", "INDEX", "IF", "IFERROR")]
    return bool(forcing) and forcing[-1] in ("SUMPRODUCT", "INDEX")
