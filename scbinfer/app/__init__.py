"""The page in the browser. It calls the library, and has no science and no list of kinds of its own."""
