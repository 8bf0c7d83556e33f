"""From a file as a plant saved it to typed rows that know where they came from."""
