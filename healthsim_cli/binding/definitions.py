"""What the binding of every strategy starts from: the model's spec, its names, and their layers."""

from __future__ import annotations

from dataclasses import replace

from healthsim_cli.binding.declarations import Declarations, declare_names
from healthsim_cli.binding.findings import Findings
from healthsim_cli.binding.layers import gather_layers
from healthsim_cli.binding.sources import Sources
from healthsim_cli.errors import Problems
from healthsim_cli.formulas.text_codes import TextCodes
from healthsim_cli.frozen import frozen
from healthsim_cli.model.layers import Layers
from healthsim_cli.model.timeline import Timeline
from healthsim_cli.spec.document import Document
from healthsim_cli.spec.model import ModelSpec


@frozen
class Definitions:
    """The parts of a model that all its strategies share, before any formula is compiled.

    Attributes:
        document: The checked spec, and where each part of it was written.
        sources: The reader of the model's tables.
        text_codes: The number that stands for each text in a formula.
        declared: The names that the model declares.
        layers: The formulas that replace their values.
        findings: The errors, warnings and other things that binding finds out.
        retimed: Whether the scenario or an override has changed the cycle length or the unit of time.
        timeline: The cycles. None while the formula of the cycle length is itself being compiled.
    """

    document: Document
    sources: Sources
    text_codes: TextCodes
    declared: Declarations
    layers: Layers
    findings: Findings
    retimed: bool
    timeline: Timeline | None = None

    @classmethod
    def of(cls, document: Document, sources: Sources) -> Definitions:
        """Declares a document's names and reads their tables. Errors are kept in `problems`, and not raised."""
        text_codes = TextCodes()
        for text in (*document.spec.states, *document.spec.strategies):
            text_codes.code(text)
        findings = Findings()
        declared = declare_names(document, sources, text_codes, findings.problems)
        layers = gather_layers(document, declared, findings)
        return cls(document, sources, text_codes, declared, layers, findings, document.retimed)

    @property
    def spec(self) -> ModelSpec:
        return self.document.spec

    @property
    def problems(self) -> Problems:
        return self.findings.problems

    @property
    def warnings(self) -> list[str]:
        return self.findings.warnings

    def with_spec(self, spec: ModelSpec) -> Definitions:
        """The definitions for trying out a variant with the same names. Its errors and warnings are kept apart."""
        findings = replace(self.findings, problems=Problems(), warnings=[])
        return replace(self, document=replace(self.document, spec=spec), findings=findings)
