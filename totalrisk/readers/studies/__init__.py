"""Study files, in and out."""
