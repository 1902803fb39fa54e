"""Self-contained web pages about a group and its model, and about a comparison."""
