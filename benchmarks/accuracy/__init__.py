"""The experiments on accuracy. Each module's `run` takes `Settings` and returns a `Result`."""
