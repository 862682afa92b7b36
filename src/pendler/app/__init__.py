"""The explorer: a local page with sliders, built on Pendler's public names alone."""
