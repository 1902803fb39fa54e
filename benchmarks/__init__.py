"""Accuracy and speed of contouralign beside its rivals; see docs/benchmarks.md."""
