"""The paths of an influence diagram."""
