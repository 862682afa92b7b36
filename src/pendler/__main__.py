"""`python -m pendler`."""

from pendler.cli import main

main()
