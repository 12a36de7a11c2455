"""File formats: reading bytes, cells and tables, without regard to what they mean in a study."""
