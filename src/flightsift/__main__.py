"""`python -m flightsift`."""

from flightsift.cli.commands import main

main()
