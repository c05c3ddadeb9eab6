"""Which clones are still in the niche, by the row in which they started."""
