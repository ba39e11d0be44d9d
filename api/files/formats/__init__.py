"""From bytes to a grid of cells or an array, and back. Nothing here knows what the cells mean."""
