"""Compiled inner loops. They trust their arguments: the modules above validate them."""
