"""Sockets, jobs and events."""

__all__: list[str] = []
