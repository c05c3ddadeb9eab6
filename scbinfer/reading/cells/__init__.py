"""Step one: bytes to cells. Nothing here knows what a table means."""
