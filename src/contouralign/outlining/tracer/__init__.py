"""Learning from a few outlined images to outline others; docs/tracing.md has the method."""
