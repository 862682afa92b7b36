"""Other tools on the same job, each driven as its own users would. They never call Pendler."""
