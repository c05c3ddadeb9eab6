"""How much of a crypt each clone fills, in fixed tissue."""
