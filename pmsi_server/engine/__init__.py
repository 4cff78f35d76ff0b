"""Blocks in, decisions out. No sockets, files or clock."""

__all__: list[str] = []
