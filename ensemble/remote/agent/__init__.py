"""What answers at the far end of an SSH connection.

The source of this package is sent over each connection, so it needs nothing but a Python there, and starts at once.
It therefore imports only the standard library, and the modules that `link.SENT` lists, as `from ensemble.…`.
"""
