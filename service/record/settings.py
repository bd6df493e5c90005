"""What EEG is kept on disk."""

from pydantic import Field

from service.section import Section


class EvidenceSettings(Section):
    enabled: bool = True
    before_s: float = Field(default=120.0, ge=5, le=600)
    after_s: float = Field(default=60.0, ge=0, le=600)
    budget_mb: float = Field(default=2000.0, gt=0)


class RecordSettings(Section):
    hours: float = Field(default=24.0, ge=0, le=744)
    budget_mb: float = Field(default=20_000.0, ge=1)
