"""Walking the paths of an influence diagram or an f-N table."""
