import pytest

from pymrct.validation.checks import Requirement
from pymrct.validation.engine import _declare, _registry
from pymrct.validation.evidence import _traceability


@pytest.fixture
def toy(monkeypatch, tmp_path):
    """An empty requirement that stands in for the whole registry, with its recordings in a scratch folder."""
    requirement = Requirement("TOY-01", "A <b>toy</b> adds.", "Arithmetic", "Low: a toy.", ["pymrct.toy"])
    monkeypatch.setattr(_registry, "_discover", lambda: _registry.Registry([requirement]))
    monkeypatch.setattr(_traceability, "public_statistics", lambda: {"pymrct.toy": None})
    monkeypatch.setattr(_declare, "RECORDED", tmp_path / "recorded")
    return requirement
