"""How a result is put before a reader: its interval, its words and the style of its figures."""
