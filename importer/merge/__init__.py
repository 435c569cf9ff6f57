"""May two records merge, which leads, and the result. Pure."""
