"""How each kind of cell looks, as XlsxWriter's properties of a format."""

from __future__ import annotations

from typing import Any

DARK = "#1F3864"
_GREY = "#595959"
_INPUT = {"font_color": "#0000FF", "bg_color": "#FFF9E5", "border": 1, "border_color": "#D9D9D9", "valign": "top"}
_BAND = {"bold": True, "font_color": DARK, "bg_color": "#D9E1F2"}
_HEADING = {"bold": True, "font_color": "#FFFFFF", "bg_color": DARK, "text_wrap": True, "valign": "top"}

STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14, "font_color": DARK},
    "section": _BAND,
    "section start": {**_BAND, "left": 1},
    "heading": _HEADING,
    "heading of text": {**_HEADING, "indent": 1},
    "heading of numbers": {**_HEADING, "align": "right"},
    "column note": {
        "italic": True,
        "font_size": 8,
        "font_color": _GREY,
        "text_wrap": True,
        "valign": "top",
        "align": "right",
    },
    "text": {"valign": "top"},
    "paragraph": {"text_wrap": True, "valign": "top", "align": "left", "indent": 1},
    "verdict": {"bold": True, "align": "left", "indent": 1},
    "note": {"italic": True, "font_color": _GREY, "indent": 1},
    "link": {"font_color": "#0563C1", "underline": 1, "valign": "top"},
    "input": _INPUT,
    "choice": {**_INPUT, "align": "left"},
    "key": {"bold": True, "bg_color": "#F2F2F2"},
    "fixed": {"font_color": _GREY, "valign": "top"},
    "number": {},
    "derived": {"valign": "top"},
    "share": {"num_format": "0.000000"},
    "money": {"num_format": "#,##0.00", "align": "right"},
    "effect": {"num_format": "#,##0.0000"},
    "difference at left": {"num_format": "0.0E+00", "align": "left", "indent": 1},
    "difference": {"num_format": "0.0E+00"},
}
