"""Step two: cells to a layout, and an account of every cell that it leaves out."""
