"""What users build: distributions, functions, components and the study, with all validation."""
