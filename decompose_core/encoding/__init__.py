"""From the user's rows to numbers."""

from decompose_core.encoding.encoder import Encoder
from decompose_core.encoding.fitting import Choice, fit_encoder
from decompose_core.encoding.frame import Frame

__all__ = ["Choice", "Encoder", "Frame", "fit_encoder"]
