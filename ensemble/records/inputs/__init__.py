"""Gets the bytes of a source, and decodes binary files in a process of their own."""
