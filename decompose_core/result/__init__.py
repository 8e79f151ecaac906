"""What a run gives back, and how it is saved."""

from decompose_core.result.comparison import Comparison
from decompose_core.result.result import Result
from decompose_core.result.setting import Setting
