"""One SQL file for each mart."""
