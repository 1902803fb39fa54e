"""The point distribution model: learning, fitting, quality and storage."""
