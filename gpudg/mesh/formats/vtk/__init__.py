"""VTK's grids, in the legacy format and in XML."""
