"""Where each region goes on the page."""
