"""Arrays in, poles and residues out. Time is counted in samples throughout."""

__all__: list[str] = []
