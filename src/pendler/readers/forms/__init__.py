"""From any kind of file to a grid of clean cells. Nothing here knows what the cells mean."""
