"""The paper's physics, measured again and set beside the paper's figures."""

from ensemble.validation.running import validate

__all__ = ["validate"]
