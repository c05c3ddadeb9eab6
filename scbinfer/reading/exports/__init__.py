"""What other programs write, and what their formats imply."""
