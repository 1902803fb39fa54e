"""The methods that contouralign is compared with. Each takes a `Pair` and returns a `Fit`."""
