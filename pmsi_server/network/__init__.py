"""From port voltages and currents to network parameters."""

__all__: list[str] = []
