"""The experiments on time and memory. Each `run` takes `Settings` and returns a `Result`."""
