"""From the user's rows to numbers."""

from decompose_core.reading.encoding.encoder import Encoder
from decompose_core.reading.encoding.fitting import Choice, fit_encoder
from decompose_core.reading.encoding.frame import Frame
