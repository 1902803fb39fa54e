"""The command that compares the shapes of a model."""
