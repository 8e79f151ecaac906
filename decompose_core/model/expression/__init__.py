"""A kernel traced into a small program, which can be differentiated and compiled."""

from decompose_core.model.expression.formula import Formula
