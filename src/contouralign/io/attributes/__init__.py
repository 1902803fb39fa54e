"""What is known of each shape: from a user's table, and from its place in a stack."""
