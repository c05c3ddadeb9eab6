"""How the cells of each clone are scattered, as a microscope sees them."""
