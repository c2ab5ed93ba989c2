"""A Markdown extension for the site, whose pages are written to be read in the repository too."""

import html
import re
import textwrap

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.postprocessors import Postprocessor
from markdown.preprocessors import Preprocessor

import healthsim_cli

EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
DOCTEST = re.compile(r"^ *>>> .*(?:\n.+)*", re.M)
CODE_SPAN = re.compile(r"`[^`\n]*`")


class Source(Preprocessor):
    """Fills in the Python reference, marks a docstring's examples as code, and unescapes the bars in a table's code."""

    def run(self, lines: list[str]) -> list[str]:
        text = "\n".join(lines)
        text = text.replace("<!-- public functions -->", _reference(classes=False))
        text = text.replace("<!-- public classes -->", _reference(classes=True))
        text = DOCTEST.sub(lambda example: f"```pycon\n{textwrap.dedent(example[0])}\n```", text)
        text = CODE_SPAN.sub(lambda code: code[0].replace(r"\|", "|"), text)
        return text.split("\n")


class Equations(Postprocessor):
    """Turns equations into MathML, which browsers show without a script or a network."""

    def run(self, text: str) -> str:
        return EQUATION.sub(_mathml, text)


class SiteMarkdown(Extension):
    def extendMarkdown(self, md: Markdown) -> None:
        md.preprocessors.register(Source(md), "healthsim_source", priority=29)  # before code blocks are set aside
        md.postprocessors.register(Equations(md), "healthsim_equations", priority=1)  # after all the others


def _reference(classes: bool) -> str:
    """The lines that ask mkdocstrings for the public classes, or for the public functions."""
    names = sorted(name for name in healthsim_cli.__all__ if name != "__version__")
    return "\n\n".join(_entry(name) for name in names if name[0].isupper() == classes)


def _entry(name: str) -> str:
    if name == "Model":  # only `load_model` makes one, so its arguments are not shown
        return "::: healthsim_cli.Model\n    options: {merge_init_into_class: false}"
    return f"::: healthsim_cli.{name}"


def _mathml(equation: re.Match[str]) -> str:
    tag, latex = equation.groups()
    mathml = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
    if "\\" in mathml:
        raise ValueError(f"this equation has a command that is not known: {latex}")
    return f'<{tag} class="equation">{mathml}</{tag}>'
