"""From files as people have them to clean tables and networks."""
