"""What the binder finds out about a model as it goes."""

from __future__ import annotations

from dataclasses import field

from healthsim_cli.errors import InputError, Place, Problems
from healthsim_cli.frozen import mutable
from healthsim_cli.model.parameters import Sampler
from healthsim_cli.stats.survival import Family


class ReportedError(InputError):
    """Abandons a part of the model that depends on an error which is already listed. It adds nothing to the list."""


@mutable
class Findings:
    """The state that the binding of all strategies shares and adds to.

    Attributes:
        problems: The errors, which are raised together at the end.
        warnings: What is allowed, but is unlikely to be meant.
        structural: The names that shape the model itself, such as one that the horizon reads.
        samplers: How each parameter with a distribution is drawn, by its name.
        families: The survival families made from knots or tables, by where they are written. Strategies share them.
        unchecked_texts: By place and quoted text, the name that the text is compared with. Whether the name can ever
            have that value is known only when every formula has been compiled.
        drawn_attributes: The attributes that draw a random value of their own.
    """

    problems: Problems = field(default_factory=Problems)
    warnings: list[str] = field(default_factory=list)
    structural: set[str] = field(default_factory=set)
    samplers: dict[str, Sampler] = field(default_factory=dict)
    families: dict[object, Family] = field(default_factory=dict)
    drawn_attributes: set[str] = field(default_factory=set)
    unchecked_texts: dict[tuple[Place, str], str] = field(default_factory=dict)
