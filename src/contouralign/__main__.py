"""``python -m contouralign``, for when the script is not on the PATH."""

from .cli import main

main()
