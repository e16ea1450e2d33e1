"""The path by which tests/released, which is never edited, opens a recording."""

from pymrct.validation.engine._recording import Recording

__all__ = ["Recording"]
