"""From an organ file and a user's arguments to what will be fitted. None of it needs numba or PyMC."""
