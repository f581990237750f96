"""A user's own lattices and methods: how they are named, and how their source gets to where they run."""
