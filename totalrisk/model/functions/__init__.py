"""Input functions: hazards, transforms, responses and consequences."""
