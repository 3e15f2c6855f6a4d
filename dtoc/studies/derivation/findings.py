"""What a check of a hand-derived optimality system returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from dtoc.files import plain
from dtoc.pickling import stored


@stored
@dataclass(frozen=True)
class Finding:
    """The verdict on one equation. Taking away `surplus` and adding `missing` puts it right."""

    section: str  # adjoints, transversality or controls
    name: str  # of the state or control
    correct: bool
    message: str
    surplus: str | None = None
    missing: str | None = None


@stored
@dataclass(frozen=True)
class Check:
    findings: tuple[Finding, ...]
    notes: tuple[str, ...]  # what was assumed, and what was not given

    @property
    def passed(self) -> bool:
        return all(finding.correct for finding in self.findings)

    def to_dict(self) -> dict[str, Any]:
        return plain({"passed": self.passed} | asdict(self))

    def _repr_html_(self) -> str:
        from dtoc.studies.derivation.views.findings import to_html

        return to_html(self)

    def __str__(self) -> str:
        from dtoc.studies.derivation.views.findings import check_text

        return check_text(self)
