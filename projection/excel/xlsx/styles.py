"""The look of every workbook: its colours and the styles of its cells."""

from dataclasses import dataclass

NAVY = "#1F3864"
TEAL = "#2E6F73"
GREY = "#6B7280"
RULE = "#D0D5DD"
SERIES = ("#1F3864", "#D9822B", "#2E8B8B", "#A23B52", "#7A9A3A", "#7C62A8", "#6B7280", "#4F9BD9")


@dataclass(frozen=True)
class Style:
    """A cell's look, as the properties of an XlsxWriter format."""

    properties: tuple[tuple[str, object], ...] = ()

    def but(self, **changes: object) -> "Style":
        return Style(tuple(sorted({**dict(self.properties), **changes}.items())))

    def showing(self, number_format: str) -> "Style":
        return self.but(num_format=number_format)

    @property
    def number_format(self) -> str:
        return str(dict(self.properties).get("num_format", "General"))


PLAIN = Style()
RIGHT = PLAIN.but(align="right")
TITLE = PLAIN.but(bold=True, font_size=15, font_color=NAVY, valign="vcenter")
SUBTITLE = PLAIN.but(italic=True, font_color=GREY)
SECTION = PLAIN.but(bold=True, font_color=NAVY, bottom=1, bottom_color=NAVY)
HEADER = RIGHT.but(bold=True, font_color="#FFFFFF", bg_color=NAVY, valign="vcenter")
TEXT_HEADER = HEADER.but(align="left", indent=1)
TEXT = PLAIN.but(align="left", indent=1)
PROSE = PLAIN.but(text_wrap=True, valign="top", align="left")
LINK = PLAIN.but(font_color="#0563C1", underline=1, valign="top")
ENGINE = RIGHT.but(font_color=GREY)
INPUT = RIGHT.but(font_color="#0000FF", bg_color="#FFF9DB", border=1, border_color=RULE)
FIXED_INPUT = INPUT.but(font_color="#8A3B00", bg_color="#FBDDBF")

FAINT = PLAIN.but(font_color="#B9BFC9")
GOOD = PLAIN.but(font_color="#1E6B34", bg_color="#DFF2E1")
WARNING = PLAIN.but(font_color="#7A4B00", bg_color="#FFE699")
BAD = PLAIN.but(font_color="#FFFFFF", bg_color="#FF0000", bold=True)
