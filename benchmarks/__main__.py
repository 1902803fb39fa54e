"""``python -m benchmarks``, with every numerical library held to one thread."""

import os

if __name__ == "__main__":
    # The libraries read these once, on import.
    for library in ("OMP", "OPENBLAS", "MKL", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = "1"

    from .cli import main

    main()
