"""A scenario resolved to plain arrays: all that the engine and the verbs compute from."""
