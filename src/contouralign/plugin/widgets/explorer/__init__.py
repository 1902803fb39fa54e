"""The widget *Explore a shape model*."""
